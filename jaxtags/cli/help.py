"""`--help`, made from the comments in conf/, so that each setting is explained in one place."""

import re
from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel carries a copy of the checkout's conf/.
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"

COMMANDS = {
    "run": "Simulate one point or a sweep.",
    "reproduce": "Redraw every figure of the paper, and test its claims.",
    "fit": "Estimate parameters from consecutive lattices.",
    "search": "Find the parameters that maximise a strategy's share.",
}
EXAMPLES = {
    "run": [
        "treatment=random b=4.2",
        "'b=[3,4,5]' 'beta=${geomspace:0.1,10,9}'   # a list is an axis; also ${linspace:a,b,k}",
        "-m treatment=random,inherited b=3,4,5      # a Hydra multirun, with any launcher",
        "experiment=nowak_may n=100",
        "config=my.yaml --cfg job                   # show the settings, and run nothing",
    ],
    "reproduce": ["scale=full out=paper"],
    "fit": ["data=outputs/my-run 'free=[b,mu]'"],
    "search": ["maximize=heterophile 'bounds={b:[3,6],beta:[0.3,5]}'"],
}


def config_name(command: str) -> str:
    return "config" if command == "run" else command


def overview() -> str:
    lines = [f"  {name:<11}{purpose}" for name, purpose in COMMANDS.items()]
    return "\n".join(
        [
            "jaxtags: tag-based cooperation on a lattice.\n",
            "usage: jaxtags COMMAND [name=value ...]\n",
            *lines,
            "\njaxtags COMMAND --help explains each setting.",
        ]
    )


def help_text(command: str) -> str:
    lines = [COMMANDS[command], "", *(f"  jaxtags {command} {e}" for e in EXAMPLES[command])]
    if command != "reproduce":
        lines += ["", "The model:", *_explained("model")]
    lines += ["", "The command:", *_explained(config_name(command))]
    if command == "run":
        lines += ["", "Presets, for experiment=NAME. The command line wins, then config:"]
        lines += [
            f"  {path.stem:<26}{path.read_text(encoding='utf-8').splitlines()[1].lstrip('# ')}"
            for path in sorted((CONF / "experiment").glob("*.yaml"))
        ]
    return "\n".join(lines)


def _explained(name: str) -> list[str]:
    text = (CONF / f"{name}.yaml").read_text(encoding="utf-8")
    return [
        f"  {key + '=' + value.replace(' ', ''):<25} {comment}"
        for key, value, comment in re.findall(r"(?m)^(\w+): (.*?) +# (.*)$", text)
    ]
