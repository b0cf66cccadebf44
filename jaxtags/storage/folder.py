"""The folder of a run: one writer, one set of settings, and files that are whole or absent."""

import contextlib
import itertools
import json
import os
import re
import shutil
import tempfile
import time
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from jaxtags.errors import SettingError, refusal
from jaxtags.settings.record import FORMAT_VERSION, version_of
from jaxtags.storage import lock
from jaxtags.storage.differences import differences

MANIFEST = "run.json"
RESULTS = "results.nc"
DERIVED = (
    "summary.csv",
    "measures.csv",
    "shares.png",
    "measures.png",
    "lattice.png",
    "lattice.gif",
    "degree.png",
)
# What each command writes. In a folder without a manifest, these are the user's.
WRITES = {
    "run": (RESULTS, *DERIVED, "figures", "checkpoints"),
    "multirun": (RESULTS, *DERIVED, "figures", "jobs", "launcher"),
    "merge": (RESULTS, *DERIVED),
    "reproduce": ("claims.csv", "report.html", "figures", "data"),
    "fit": ("fit.csv",),
    "search": (RESULTS, "search.csv", "search.png", "checkpoints"),
    "fixation": (RESULTS, "fixation.csv", "fixation.png", "checkpoints", "launcher"),
}


@contextlib.contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yields a new, empty file, which becomes `path` only once it is safely on disk."""
    for attempt in itertools.count(1):
        temporary = path.with_name(f".{path.name}{f'.{attempt}' * (attempt > 1)}.part")
        with contextlib.suppress(FileExistsError):
            temporary.touch(exist_ok=False)
            break
    try:
        yield temporary
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())
        move(temporary, path)
    except BaseException:
        temporary.unlink(missing_ok=True)
        raise


def move(source: Path, target: Path) -> None:
    """Moves the file, replacing any `target`. Windows refuses this while either file is open."""
    try:
        source.replace(target)
    except PermissionError as error:
        path = target if target.exists() else source
        raise SettingError(
            f"{path} cannot be replaced ({error.strerror}), maybe because it is open. Close it, in "
            "Python with results.close(), and run the same again: the work so far is stored."
        ) from None


def temporaries(names: str) -> str:
    """A pattern for what a kill leaves of `atomic`, from a pattern for the files' names."""
    return rf"\.({names})(\.\d+)?\.part"


def remove(place: Path, pattern: str) -> None:
    """Delete the files in `place` whose whole names match."""
    for path in place.iterdir() if place.is_dir() else ():
        if re.fullmatch(pattern, path.name) and not path.is_dir():
            path.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with atomic(path) as temporary:
        temporary.write_text(text, encoding="utf-8")


def as_path(name: str, value: Any) -> Path:
    if not isinstance(value, str | os.PathLike) or not str(value).strip() or "\0" in str(value):
        raise refusal(name, repr(value), "give the name of a folder or file.")
    return Path(os.path.expanduser(value))  # noqa: PTH111 (Path's own raises on `~odd-name`)


def check_version(version: Any, path: Path) -> None:
    if version is None:
        raise SettingError(f"{path} was not written by jaxtags. Give the folder of a run.")
    if version not in range(1, FORMAT_VERSION + 1):
        raise SettingError(f"{path} has format_version {version}. Upgrade jaxtags to read it.")


def read_manifest(folder: Path) -> dict[str, Any] | None:
    path = folder / MANIFEST
    try:
        manifest = dict(json.loads(path.read_text(encoding="utf-8"), object_hook=_without_code))
    except (FileNotFoundError, NotADirectoryError):
        return None
    except OSError as error:
        raise unreadable(path, error) from None
    except (ValueError, TypeError):
        raise SettingError(f"{path} is damaged. Restore it, or use another folder.") from None
    check_version(manifest.get("format_version"), path)
    if not isinstance(manifest.get("command"), str) or not isinstance(
        manifest.get("settings"), dict
    ):
        raise SettingError(f"{path} lacks its settings. Restore it, or use another folder.")
    return manifest


def _without_code(record: dict[str, Any]) -> dict[str, Any]:
    """Refuses a record whose model is a file's name, since reading that would execute the file."""
    if isinstance(record.get("model"), str):
        raise ValueError("it names code")
    return record


def write_manifest(folder: Path, manifest: Mapping[str, Any]) -> None:
    version = max(map(version_of, [manifest, *manifest.get("earlier", ())]))
    content = {"format_version": None, **manifest} | {"format_version": version}
    write_text(folder / MANIFEST, json.dumps(content, indent=1) + "\n")


def inspect(out: Path, wanted: Mapping[str, Any]) -> dict[str, Any] | None:
    """The manifest in `out`, if any. Refuses a folder that cannot be written, or is the user's."""
    if (stored := read_manifest(out)) is not None:
        return stored
    try:
        # Only a network has a degree.png, and no run of version 1 has a network.
        names = [
            n for n in WRITES[wanted["command"]] if n != "degree.png" or version_of(wanted) > 1
        ]
        taken = [name for name in names if os.path.lexists(out / name)]
        with tempfile.TemporaryFile(dir=nearest_existing(out)):
            pass
    except OSError as error:
        raise _unwritable(out, error) from None
    if taken:
        raise refusal("out", out, f"it holds a {taken[0]} of unknown origin. Use another folder.")
    return None


def other_settings(out: Path, changes: list[str], fix: str = "") -> SettingError:
    fix = fix or "Use another folder, or the same settings to resume."
    return SettingError(
        f"out={out} holds a run with other settings: {'; '.join(changes[:6])}. {fix}"
    )


def check(out: Path, wanted: Mapping[str, Any]) -> dict[str, Any] | None:
    """The manifest in `out`, if any. Refuses a folder that `wanted` cannot use; writes nothing."""
    stored = inspect(out, wanted)
    if stored is not None and (changes := differences(stored, wanted)):
        raise other_settings(out, changes)
    return stored


@contextlib.contextmanager
def locked(out: Path) -> Iterator[None]:
    """Make `out`, and keep other writers out of it."""
    try:
        out.mkdir(parents=True, exist_ok=True)
        held = lock.acquire(out)
    except OSError as error:
        raise _unwritable(out, error) from None
    if held is None:
        problem = "another process is writing there. Wait for it, or use another folder."
        raise refusal("out", out, problem)
    try:
        if stored := read_manifest(out):
            ours = (MANIFEST, *WRITES.get(stored["command"], ()))
            remove(out, temporaries("|".join(map(re.escape, ours))))
        yield
    finally:
        held.release()


@contextlib.contextmanager
def claim(out: Path, wanted: Mapping[str, Any], **notes: Any) -> Iterator[dict[str, Any]]:
    """Lock `out` and yield its manifest. `notes` go into a new one, and need not match later."""
    check(out, wanted)
    with locked(out):
        stored = check(out, wanted)
        if stored is None:
            write_manifest(out, stored := {**wanted, **notes})
        yield stored


def new_folder(kind: str) -> Path:
    """A fresh folder under `outputs`. `mkdir` is atomic, so two launches never share one."""
    stem, attempt = f"{kind}-{time.strftime('%Y-%m-%d-%H%M%S')}", 1
    while True:
        folder = Path("outputs") / (stem if attempt == 1 else f"{stem}-{attempt}")
        try:
            folder.mkdir(parents=True)
        except OSError as error:
            if not folder.exists():
                raise _unwritable(folder, error) from None
            attempt += 1
        else:
            return folder


def nearest_existing(path: Path) -> Path:
    return next(place for place in (path, *path.absolute().parents) if place.exists())


def free_space(out: Path) -> int:
    """Bytes that the run may fill, counting those of its checkpoints so far."""
    used = (out.glob(f"{place}checkpoints/*.npz") for place in ("", "jobs/*/"))
    return shutil.disk_usage(nearest_existing(out)).free + sum(map(size_of, itertools.chain(*used)))


def size_of(path: Path) -> int:
    try:
        return path.stat().st_size
    except FileNotFoundError:
        return 0


def unreadable(path: Path, error: OSError) -> SettingError:
    reason = os.strerror(error.errno) if error.errno else str(error)
    return SettingError(f"{path} cannot be read ({reason}). It is untouched: mend that, and retry.")


def _unwritable(out: Path, error: OSError) -> SettingError:
    return refusal("out", out, f"cannot write there ({error.strerror}). Use another folder.")
