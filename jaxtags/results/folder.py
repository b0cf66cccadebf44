"""The folder of a run: one writer, one set of settings, and files that are whole or absent."""

import contextlib
import json
import os
import shutil
import tempfile
import time
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import filelock

from jaxtags.settings.values import SettingError, refusal, show

FORMAT_VERSION = 1
MANIFEST = "run.json"
RESULTS = "results.nc"
UNFINISHED = ".part"
DERIVED = (
    "summary.csv",
    "measures.csv",
    "shares.png",
    "measures.png",
    "lattice.png",
    "lattice.gif",
)
# What each command writes or clears away. In a folder without a manifest, these are the user's.
WRITES = {
    "run": (RESULTS, *DERIVED, "figures", "checkpoints"),
    "multirun": (RESULTS, *DERIVED, "figures", "jobs", "launcher"),
    "reproduce": ("claims.csv", "report.html", "figures", "data"),
    "fit": ("fit.csv",),
    "search": (RESULTS, "search.csv", "search.png"),
}


@contextlib.contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yields a temporary path, which becomes `path` only once it is safely on disk."""
    temporary = path.with_name(f".{path.name}{UNFINISHED}")
    try:
        yield temporary
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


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
    if version != FORMAT_VERSION:
        raise SettingError(f"{path} has format_version {version}. Upgrade jaxtags to read it.")


def read_manifest(folder: Path) -> dict[str, Any] | None:
    path = folder / MANIFEST
    try:
        manifest = dict(json.loads(path.read_text(encoding="utf-8")))
    except (FileNotFoundError, NotADirectoryError):
        return None
    except (ValueError, TypeError):
        raise SettingError(f"{path} is damaged. Restore it, or use another folder.") from None
    check_version(manifest.get("format_version"), path)
    return manifest


def write_manifest(folder: Path, manifest: Mapping[str, Any]) -> None:
    content = {"format_version": FORMAT_VERSION, **manifest}
    write_text(folder / MANIFEST, json.dumps(content, indent=1) + "\n")


def check(out: Path, wanted: Mapping[str, Any]) -> dict[str, Any] | None:
    """The manifest in `out`, if any. Refuses a folder that `wanted` cannot use; writes nothing."""
    try:
        stored = read_manifest(out)
        taken = [name for name in WRITES[wanted["command"]] if (out / name).exists()]
        if stored is None:
            with tempfile.TemporaryFile(dir=nearest_existing(out)):
                pass
    except OSError as error:
        raise _unwritable(out, error) from None
    if stored is None and taken:
        raise refusal("out", out, f"it holds a {taken[0]} of unknown origin. Use another folder.")
    if stored is not None and (changes := differences(stored, wanted)):
        raise SettingError(
            f"out={out} holds a run with other settings: {'; '.join(changes[:6])}. "
            "Use another folder, or the same settings to resume."
        )
    return stored


def differences(stored: Mapping[str, Any], wanted: Mapping[str, Any]) -> list[str]:
    if stored["command"] != wanted["command"]:
        return [f"it is a {stored['command']}, and this is a {wanted['command']}"]
    old, new = stored["settings"], wanted["settings"]
    changes = [
        f"{name}={show(old.get(name))} there, {name}={show(new.get(name))} here"
        for name in old | new
        if old.get(name) != new.get(name)
    ]
    others = [name for name in wanted if stored.get(name) != wanted[name]]
    return changes or [f"its {name} differ in order or content" for name in others]


@contextlib.contextmanager
def claim(out: Path, wanted: Mapping[str, Any], **notes: Any) -> Iterator[dict[str, Any]]:
    """Lock `out` and yield its manifest. `notes` go into a new one, and need not match later."""
    check(out, wanted)
    lock = filelock.FileLock(out / ".lock")
    try:
        out.mkdir(parents=True, exist_ok=True)
        lock.acquire(blocking=False)
    except filelock.Timeout:
        problem = "another process is writing there. Wait for it, or use another folder."
        raise refusal("out", out, problem) from None
    except OSError as error:
        raise _unwritable(out, error) from None
    try:
        stored = check(out, wanted)
        if stored is None:
            write_manifest(out, stored := {**wanted, **notes})
        for leftover in out.glob(f".*{UNFINISHED}"):
            leftover.unlink()
        yield stored
    finally:
        lock.release()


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
    used = sum(file.stat().st_size for file in out.glob("checkpoints/*.npz"))
    return shutil.disk_usage(nearest_existing(out)).free + used


def _unwritable(out: Path, error: OSError) -> SettingError:
    return refusal("out", out, f"cannot write there ({error.strerror}). Use another folder.")
