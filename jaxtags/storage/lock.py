"""One writer for a folder, also where the file system has no locks."""

import errno
import tempfile
import warnings
from pathlib import Path
from typing import Any

LOCK, LEASE = ".lock", ".lease"
LEASE_SECONDS = 20.0
NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.EINVAL)


def acquire(out: Path) -> Any:
    """A lock to release, or None if another process has it."""
    import filelock

    try:
        if _has_locks(out):
            lock: Any = filelock.FileLock(out / LOCK)
            lock.acquire(blocking=False)
            return lock
        # FileLock's own fallback never takes over from another machine, as a requeued job must.
        lock = filelock.SoftFileLease(
            out / LEASE, lease_duration=LEASE_SECONDS, heartbeat_interval=LEASE_SECONDS / 10
        )
        try:
            lock.acquire(timeout=LEASE_SECONDS / 20)
        except filelock.Timeout:
            message = f"{out} may be in use. Waiting {LEASE_SECONDS:.0f} s for a sign of life."
            warnings.warn(message, stacklevel=1)
            lock.acquire(timeout=1.25 * LEASE_SECONDS)
    except filelock.Timeout:
        return None
    return lock


def _has_locks(out: Path) -> bool:
    try:
        import fcntl
    except ImportError:  # Windows has locks of its own
        return True
    with tempfile.TemporaryFile(dir=out) as file:
        try:
            fcntl.flock(file.fileno(), fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            return error.errno not in NO_LOCKS
    return True
