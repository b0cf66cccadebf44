"""The `jaxtags run` command for the settings in force, and whether it still runs what is shown."""

import hashlib
import re
import shlex
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from jaxtags.errors import show
from jaxtags.inputs.stored import Stored
from jaxtags.settings.combinations import is_used
from jaxtags.settings.point import Point


def command(point: Point, state: str | None = None) -> str:
    """With a file as `state`, the settings that only draw generation 0 are left out."""
    if state is not None:
        point = point | {"state": state}
    defaults = point.defaults
    names = [name for name, x in point.items() if x != defaults[name] and is_used(name, point)]
    names.sort(key=lambda name: name != "model")
    words = (f"{name}={_typed(point[name])}" for name in names if name != "state")
    start = [f"state={point.state}"] if point.state is not None else []
    return shlex.join(["jaxtags", "run", *words, *start])


def _typed(value: Any) -> str:
    """In Hydra's grammar, where text needs quotes unless it is one word with no other meaning."""
    if isinstance(value, Stored):
        return value.name
    if isinstance(value, Mapping):
        return "{" + ",".join(f"{_escaped(key)}:{show(x)}" for key, x in value.items()) + "}"
    if isinstance(value, tuple):
        return "[" + ",".join(map(_typed, value)) + "]"
    if not isinstance(value, str):
        return show(value)
    if re.fullmatch(r"(?ai)(?!(true|false|null|inf|nan)$)[a-z_]\w*", value):
        return value
    # Backslashes are doubled only before a quote, the closing one included, and before ${.
    text = re.sub(r"(\\*)\$\{", r"\1\1\\${", value)
    text = re.sub(r'(\\*)("|\Z)', lambda found: 2 * found[1] + (found[2] and r"\""), text)
    return f'"{text}"'


def _escaped(key: str) -> str:
    return re.sub(r"([\\()\[\]{}:=, ])", r"\\\1", key)


class Sources:
    """The files that the view read when it began, and that the command would read again."""

    def __init__(self, point: Point) -> None:
        self._first = {file: _digest(file) for file in _files(point)}
        self._latest = {file: (_stamp(file), digest) for file, digest in self._first.items()}

    def notice(self) -> str:
        """Empty while all are as they were. A file is read only if its time or size is new."""
        for file, (stamp, _) in self._latest.items():
            if (now := _stamp(file)) != stamp:
                self._latest[file] = now, _digest(file)
        changed = [file.name for file in self._first if self._latest[file][1] != self._first[file]]
        if not changed:
            return ""
        return (
            f"Changed on disk: {', '.join(changed)}. This view goes on with the old version, even "
            "after Reset, but the command reads the new one. Start jaxtags watch again to see it."
        )


def _files(point: Point) -> Iterator[Path]:
    for name, value in point.items():
        if isinstance(value, Stored):
            text = re.sub(r":\w+$", "", value.name) if name == "model" else value.name
            if (file := Path(text).expanduser().absolute()).is_file():
                yield file
                yield from _imported_from(file.parent) if name == "model" else ()


def _imported_from(folder: Path) -> Iterator[Path]:
    """The modules that a model's file has imported from its own folder."""
    for name, module in sys.modules.copy().items():
        file, top = Path(str(getattr(module, "__file__", ""))), name.partition(".")[0]
        if top != "jaxtags" and (file == folder / f"{top}.py" or folder / top in file.parents):
            yield file


def _stamp(file: Path) -> tuple[int, int] | None:
    try:
        status = file.stat()
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size


def _digest(file: Path) -> bytes | None:
    try:
        with file.open("rb") as stream:
            return hashlib.file_digest(stream, "sha256").digest()
    except OSError:
        return None
