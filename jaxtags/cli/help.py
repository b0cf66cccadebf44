"""`--help`, made from the comments in conf/, which follow the declarations of the settings."""

import re
from collections.abc import Collection, Sequence

from jaxtags.settings.presets import CONF, config_name, content, preset_files, takes_model

PURPOSES = {
    "run": "Simulate one point or a sweep.",
    "watch": "Watch a population evolve in the browser, and change it while it runs.",
    "merge": "Join stored runs. Settings that differ become axes.",
    "plot": "Draw stored results as PDF, SVG or PNG.",
    "export": "Write stored results as tidy CSV, for R or a spreadsheet.",
    "threshold": "Find where along an axis of stored results a strategy dies out.",
    "fixation": "Measure how likely a few invaders are to take over.",
    "reproduce": "Redraw every figure of the paper, and test its claims.",
    "fit": "Estimate parameters from consecutive lattices.",
    "search": "Find the parameters that maximise a strategy's share.",
}
COMMANDS = {k: v for k, v in PURPOSES.items() if (CONF / f"{config_name(k)}.yaml").exists()}
EXAMPLES = {
    "run": [
        "treatment=random b=4.2",
        "'b=[3,4,5]' 'beta=${geomspace:0.1,10,9}'   # a list is an axis; also ${linspace:a,b,k}",
        "-m treatment=random,inherited b=3,4,5      # a Hydra multirun, with any launcher",
        "experiment=nowak_may n=100",
        "model=public_goods 'factor=[3,4,5]'        # or a file.py; add --help for its settings",
        "network=my_school.csv treatment=random b=6",
        "'b=[3,4,5,6]' replicates=48 out=my-run extend=true   # add to an earlier run",
        "mu=0 'b=${linspace:2,6,9}' refine=3        # add points where the survivors change",
        "config=my.yaml --cfg job                   # show the settings, and run nothing",
    ],
    "watch": ["treatment=inherited n=100", "experiment=nowak_may port=8000 browser=false"],
    "merge": ["'data=[monday,tuesday]' out=both"],
    "plot": [
        "data=outputs/my-run out=figure.pdf",
        "data=outputs/my-run out=b.svg kind=against x=b 'where={beta:1}'",
    ],
    "export": ["data=outputs/my-run out=series.csv"],
    "threshold": [
        "data=outputs/my-run x=b strategy=heterophile",
        "data=outputs/my-run x=b 'strategy=[heterophile,homophile]' out=both.csv",
    ],
    "fixation": [
        "network=ring nodes=10 degree=2 update=death_birth schedule=asynchronous num_tags=1 "
        "'b=[2,4,6]' runs=1e6",
        "network=ring nodes=10 degree=2 method=exact",
        "experiment=ohtsuki",
    ],
    "reproduce": ["scale=full out=paper"],
    "fit": ["data=outputs/my-run 'free=[b,mu]'"],
    "search": ["maximize=heterophile 'bounds={b:[3,6],beta:[0.3,5]}'"],
}


def overview() -> str:
    lines = [f"  {name:<11}{purpose}" for name, purpose in COMMANDS.items()]
    return "\n".join(
        [
            "jaxtags: tag-based cooperation on lattices and networks.\n",
            "usage: jaxtags COMMAND [name=value ...]\n",
            *lines,
            "\njaxtags COMMAND --help explains each setting.",
        ]
    )


def help_text(command: str, of_model: Sequence[str] = (), hidden: Collection[str] = ()) -> str:
    """`of_model` replaces the lines on the built-in model. The `hidden` settings are left out."""
    lines = [COMMANDS[command], "", *(f"  jaxtags {command} {e}" for e in EXAMPLES[command])]
    if takes_model(command):
        lines += ["", *(of_model or ["The model:", *explained("model")])]
    lines += ["", "The command:", *explained(config_name(command), without=hidden)]
    if command in ("run", "fixation"):
        lines += ["", "Presets, for experiment=NAME. The command line wins, then config:"]
        lines += _presets(command)
    return "\n".join(lines)


def _presets(command: str) -> list[str]:
    """Each with its first comment. One that sets `runs` is made for fixation."""
    lines = []
    for name, file in preset_files().items():
        if ("runs" in content(file)) == (command == "fixation"):
            comment = re.search(r"(?m)^# (?!@package)(.*)", file.read_text(encoding="utf-8"))
            lines.append(f"  {name:<26}{comment[1] if comment else ''}")
    return lines


def explained(name: str, without: Collection[str] = ()) -> list[str]:
    text = (CONF / f"{name}.yaml").read_text(encoding="utf-8")
    return [
        line(key, value.replace(" ", ""), comment)
        for key, value, comment in re.findall(r"(?m)^(\w+): (.*?) +# (.*)$", text)
        if key not in without
    ]


def line(name: str, value: str, comment: str) -> str:
    return f"  {name + '=' + value:<25} {comment}"
