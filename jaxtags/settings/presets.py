"""The files in conf/, read without Hydra: each command's defaults, and the presets."""

import functools
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import Any

import yaml

from jaxtags.errors import refusal, suggestion
from jaxtags.inputs.values import check_names

_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel carries a copy of the checkout's conf/.
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"
HYDRA_KEYS = ("defaults", "hydra")


def config_name(command: str) -> str:
    return "config" if command == "run" else command


@functools.cache
def content(file: Path) -> dict[str, Any]:
    try:
        found = yaml.load(file.read_bytes(), getattr(yaml, "CSafeLoader", yaml.SafeLoader)) or {}
    except yaml.YAMLError as error:
        raise refusal("experiment", file.stem, f"{file}: {' '.join(str(error).split())}") from None
    if not isinstance(found, dict):
        raise refusal("experiment", file.stem, f"in {file}, write lines such as `b: 4.2`.")
    return found


def takes_model(command: str) -> bool:
    """Whether it has the model's settings, and with them `experiment` and `config`."""
    return "model" in content(CONF / f"{config_name(command)}.yaml").get("defaults", ())


def defaults_of(command: str) -> dict[str, Any]:
    model = content(CONF / "model.yaml") if takes_model(command) else {}
    own = content(CONF / f"{config_name(command)}.yaml")
    return {name: value for name, value in (model | own).items() if name not in HYDRA_KEYS}


def preset_files(own_folders: Iterable[Path] = ()) -> dict[str, Path]:
    """Each preset's file. As in Hydra, a built-in preset hides a user's of the same name."""
    places = (*own_folders, CONF)
    return {path.stem: path for place in places for path in sorted(place.glob("experiment/*.yaml"))}


def find_preset(name: str, own_folders: Iterable[Path] = ()) -> Path:
    files = preset_files(own_folders)
    for stem, file in files.items():
        if stem.lower() == name.lower():
            return file
    hint = f"{suggestion(name, files)}Choose from {', '.join(sorted(files))}."
    if name.endswith((".yaml", ".yml")):
        hint = f"For a file of settings, write config={name}. {hint}"
    raise refusal("experiment", name, f"there is no such preset. {hint}")


def known_part(preset: Mapping[str, Any], known: Collection[str]) -> dict[str, Any]:
    """A preset may also hold what only another command knows, such as how long to run."""
    if strange := {name: value for name, value in preset.items() if name not in known}:
        commands = [file.stem for file in CONF.glob("*.yaml") if takes_model(file.stem)]
        others = {name for command in commands for name in defaults_of(command)}
        check_names({name: value for name, value in strange.items() if name not in others}, known)
    return {name: value for name, value in preset.items() if name in known}
