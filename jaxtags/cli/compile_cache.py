"""Keeps compiled programs between commands, in the user's own cache folder.

JAX reads and writes the entries. Its own bound on their size is not used: that takes a lock,
which a shared home folder may lack, and stops all writing once one of its files is damaged.
"""

import contextlib
import glob
import hashlib
import os
import platform
import re
import stat
import sys
import warnings
from pathlib import Path
from typing import Any

MAX_BYTES = 200e6
CPU_INFO = Path("/proc/cpuinfo")
_FOLDER = "JAX_COMPILATION_CACHE_DIR"
# Jobs inherit the environment, and must tell the user's choice from one made for another node.
_OURS = "JAXTAGS_CACHE_IN_USE"
_FAILURE = r"Error (?:reading|writing) persistent compilation cache entry for '(.*?)'"
_show_warning = warnings.showwarning


def use_cache() -> None:
    if os.environ.get(_FOLDER) != os.environ.get(_OURS) and _FOLDER in os.environ:
        return
    wanted = os.environ.get("JAX_ENABLE_COMPILATION_CACHE", "true").lower()
    folder = _private_folder() if wanted in ("y", "yes", "t", "true", "on", "1") else None
    os.environ[_FOLDER] = os.environ[_OURS] = str(folder or "")
    # JAX would keep only what takes a second to compile, and give XLA a folder that must not fail.
    seconds = os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")
    others = os.environ.setdefault("JAX_PERSISTENT_CACHE_ENABLE_XLA_CACHES", "none")
    if jax := sys.modules.get("jax"):  # it has read the environment already
        jax.config.update("jax_compilation_cache_dir", os.environ[_FOLDER] or None)
        jax.config.update("jax_persistent_cache_min_compile_time_secs", float(seconds))
        jax.config.update("jax_persistent_cache_enable_xla_caches", others)
    warnings.filterwarnings("always", _FAILURE)
    warnings.showwarning = _mend_or_show


def processor() -> str:
    """Differs between processors that may not run each other's programs."""
    try:
        lines = CPU_INFO.read_text(errors="replace").splitlines()
    except OSError:
        lines = []
    facts = {x for x in lines if re.match("model|vendor_id|flags|Features|CPU (part|impl)|isa", x)}
    text = "\n".join(sorted(facts)) or platform.node()
    return f"{platform.machine()}-{hashlib.sha256(text.encode()).hexdigest()[:16]}"


def _private_folder() -> Path | None:
    """The cache's folder, or None if others could write to it, and so run code as the user."""
    if not hasattr(os, "getuid"):
        return None
    try:
        home = Path(os.environ.get("XDG_CACHE_HOME", ""))
        home = (home if home.is_absolute() else Path.home() / ".cache").resolve()
        folder = (home / "jaxtags").resolve() / processor()
        for step in (*reversed(folder.parents), folder):
            if not step.exists():
                step.mkdir(0o700, exist_ok=True)
            if not _is_private(step.lstat(), may_be_sticky=step not in (folder, folder.parent)):
                return None
        _prune(folder.parent)
        # Others cannot reach a file in a closed folder, whatever its own mode.
        folder.chmod(stat.S_IMODE(folder.stat().st_mode) & 0o700)
        if any(entry.stat().st_uid != os.getuid() for entry in os.scandir(folder)):
            return None
    except (OSError, RuntimeError):  # the latter: no home folder
        return None
    return folder


def _is_private(status: os.stat_result, may_be_sticky: bool) -> bool:
    """In a sticky folder, such as /tmp, others cannot replace what is ours."""
    mode = status.st_mode
    closed = not mode & (stat.S_IWGRP | stat.S_IWOTH) or (may_be_sticky and mode & stat.S_ISVTX)
    return stat.S_ISDIR(mode) and status.st_uid in (0, os.getuid()) and bool(closed)


def _prune(root: Path) -> None:
    """If the cache exceeds MAX_BYTES, keeps half that much: the entries that were used last."""
    entries = []
    for file in root.glob("*/*-cache"):
        with contextlib.suppress(OSError):
            status = file.stat()
            entries.append((max(status.st_atime, status.st_mtime), status.st_size, file))
    total = sum(size for _, size, _ in entries)
    for _, size, file in sorted(entries) if total > MAX_BYTES else ():
        if total > MAX_BYTES / 2:
            _remove(file)
            total -= size


def _mend_or_show(message: Warning | str, *details: Any, **more: Any) -> None:
    """Deletes an entry that JAX warns of, since JAX never replaces it. Shows any other warning."""
    if not (failure := re.match(_FAILURE, str(message))):
        _show_warning(message, *details, **more)
    elif folder := os.environ.get(_OURS):
        for file in Path(folder).glob(f"{glob.escape(failure[1])}-*-cache"):
            _remove(file)


def _remove(file: Path) -> None:
    with contextlib.suppress(OSError):
        file.unlink()
