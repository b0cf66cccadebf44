"""`config=`: a user's YAML file, or the settings of an earlier run."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from jaxtags.errors import refusal
from jaxtags.settings.model_info import recall_model
from jaxtags.storage.folder import MANIFEST, as_path, read_manifest
from jaxtags.storage.input_copies import InputCopies, table_of
from jaxtags.sweeps.request import REFINED


class _TextLoader(yaml.BaseLoader):
    """Keeps every value as text: YAML would read `010` as 8, `1:30` as 90 and `no` as false."""

    def construct_mapping(self, node: Any, deep: bool = False) -> Any:
        seen = set()
        for key, _ in node.value:
            if str(key.value) in seen:
                problem = f"{key.value} is set twice"
                raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
            seen.add(str(key.value))
        return super().construct_mapping(node, deep)


def earlier_run(config: Any) -> dict[str, Any]:
    """The manifest of the folder that `config` names; empty if it names none.

    Of a refined run, it is that of the grid, with `refine` among the settings.
    """
    manifest = {} if config is None else read_manifest(_folder(config)) or {}
    if REFINED not in manifest:
        return manifest
    grid = manifest[REFINED]["grid"]
    for record in (grid, *grid.get("jobs", ())):
        record["settings"]["refine"] = manifest[REFINED]["rounds"]
    return grid


def repeated_folders(*configs: Any) -> list[Path]:
    """Those of `configs` that are stored runs, whose generated graphs a repetition takes over."""
    return [_folder(config) for config in dict.fromkeys(configs) if earlier_run(config)]


def earlier_jobs(config: Any) -> list[tuple[dict[str, Any], dict[str, Any]]]:
    """What sets each job of a stored multirun apart, and its settings."""
    if not (records := earlier_run(config).get("jobs")):
        return []
    inputs = InputCopies(_folder(config))
    return [(record["at"], _recorded(record, inputs)) for record in records]


def _folder(config: Any) -> Path:
    path = as_path("config", config)
    return path.parent if path.name == MANIFEST else path


def _recorded(record: Mapping[str, Any], inputs: InputCopies) -> dict[str, Any]:
    settings = inputs.restored(record["settings"])
    recall_model({**record, "settings": settings})
    if (table := table_of(record, inputs)) is None:
        return settings
    return {k: v for k, v in settings.items() if k not in table.rows[0]} | {"points": table}


def read_config(config: Any) -> dict[str, Any]:
    path = as_path("config", config)
    if manifest := earlier_run(config):
        return _recorded(manifest, InputCopies(_folder(config)))
    if path.is_dir():
        raise refusal("config", path, f"this folder has no {MANIFEST}. Give a run's, or a file.")
    try:
        documents = [d for d in yaml.load_all(_decoded(path), _TextLoader) if d not in (None, "")]
    except OSError as error:
        raise refusal("config", path, f"{error.strerror}. Give a YAML file.") from None
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        where = f"line {mark.line + 1}: " if mark else ""
        problem = getattr(error, "problem", None) or "this is not text"
        raise refusal("config", path, f"{where}{problem}. Write lines such as `b: 4.2`.") from None
    if not documents:
        raise refusal("config", path, "it holds no settings. Write lines such as `b: 4.2`.")
    if len(documents) > 1 or not isinstance(documents[0], dict):
        raise refusal("config", path, "write one set of lines such as `b: 4.2`, with the space.")
    settings = {name.strip(): value for name, value in documents[0].items()}
    return {name: None if value in ("", "~", "null") else value for name, value in settings.items()}


def _decoded(path: Path) -> str:
    raw = path.read_bytes()
    if raw.startswith((b"\xff\xfe", b"\xfe\xff")):
        text = raw.decode("utf-16", errors="replace")
    else:
        try:
            text = raw.decode("utf-8-sig")
        except UnicodeDecodeError:
            # A legacy code page cannot be told from another, which is harmless in comments only.
            text = raw.decode("ascii", errors="replace")
    for number, line in enumerate(text.splitlines(), 1):
        if "\ufffd" in line.partition("#")[0] or "\0" in line:
            raise refusal("config", path, f"line {number} is not UTF-8. Save the file as UTF-8.")
    # YAML takes neither for a space, but editors and web pages put them in.
    return text.replace("\t", "  ").replace("\xa0", " ").rstrip("\x1a")
