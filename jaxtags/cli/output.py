"""What `plot`, `export` and `threshold` read, and what they write. A user's file is never replaced.

A CSV has no room for a mark, so the digest of each file written is noted in the cache folder.
"""

import contextlib
import hashlib
import os
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from jaxtags.errors import SettingError, refusal
from jaxtags.inputs.values import is_list
from jaxtags.storage.folder import as_path


def stored_data(settings: Mapping[str, Any]) -> Any:
    """The folder that `data` names, or several to merge."""
    typed = settings["data"]
    if typed is None or typed == []:
        raise SettingError("data: give the folder of a run, as in data=outputs/my-run.")
    paths = [as_path("data", each) for each in (typed if is_list(typed) else [typed])]
    for path in paths:
        if not os.path.exists(path):  # noqa: PTH110 (Path's own raises on a name that is too long)
            raise refusal("data", path, "there is no such file or folder. Check the path.")
    return paths if len(paths) > 1 else paths[0]


def checked_where(where: Any) -> Mapping[str, Any]:
    if not isinstance(where, Mapping | None):
        raise refusal("where", where, "give names and values, as in 'where={b:4.2,beta:[1,2]}'.")
    return where or {}


def target(typed: Any, suffixes: Sequence[str]) -> Path:
    out = as_path("out", typed)
    if out.suffix.lower() not in suffixes:
        raise refusal("out", out, f"give a file whose name ends in {' or '.join(suffixes)}.")
    if os.path.isdir(out):  # noqa: PTH112
        raise refusal("out", out, "this is a folder. Give a file's name.")
    _check_ours(out)
    return out


@contextlib.contextmanager
def writing(out: Path) -> Iterator[Path]:
    """Yields a temporary path, which becomes `out` once it is whole."""
    with contextlib.ExitStack() as stack:
        try:
            out.parent.mkdir(parents=True, exist_ok=True)
            scratch = stack.enter_context(
                tempfile.TemporaryDirectory(".part", ".jaxtags-", out.parent)
            )
            (temporary := Path(scratch, out.name)).touch()
        except OSError as error:
            problem = f"cannot write there ({error.strerror}). Use another folder."
            raise refusal("out", out, problem) from None
        yield temporary
        _check_ours(out)
        digest = _digest(temporary)
        temporary.replace(out)
    with contextlib.suppress(OSError):  # without the note, the next write is merely refused
        _note(out).parent.mkdir(0o700, parents=True, exist_ok=True)
        _note(out).write_text(digest, encoding="ascii")


def _check_ours(out: Path) -> None:
    if not os.path.lexists(out):
        return
    with contextlib.suppress(OSError, ValueError):
        if not out.is_symlink() and _note(out).read_text(encoding="ascii") == _digest(out):
            return
    problem = "this file exists, and is not as plot or export left it, or as threshold did."
    raise refusal("out", out, f"{problem} Move it, or use another name.")


def _note(out: Path) -> Path:
    cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))  # noqa: PTH111
    return cache / "jaxtags-written" / hashlib.sha256(os.fsencode(out.resolve())).hexdigest()


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
