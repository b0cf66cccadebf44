"""Reading and writing a results.nc through HDF5, which takes neither signals nor errors well.

A file that is damaged is told apart from one that cannot be read just now.
"""

import contextlib
import errno
import itertools
import json
import threading
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from jaxtags.errors import SettingError
from jaxtags.settings.record import plain, unnamed
from jaxtags.storage.folder import check_version, move, unreadable
from jaxtags.storage.graph_variables import of_links
from jaxtags.storage.layout import Layout
from jaxtags.storage.variables import OF_GRAPHS, OF_SETTINGS, variable_name, variables_in
from jaxtags.system import signals

EAGER_BYTES = 32e6  # larger results stay on disk until they are indexed


class Damaged(SettingError):
    """The file was read, and its bytes are wrong."""


@contextlib.contextmanager
def reading(path: Path) -> Iterator[None]:
    """Around calls of HDF5 on this file."""
    with signals.held():
        try:
            yield
        except SettingError:
            raise
        except (OSError, ValueError, KeyError, RuntimeError) as error:
            raise _explained(path, error) from None


def _explained(path: Path, error: Exception) -> SettingError:
    number = getattr(error, "errno", None)
    if number in (errno.EAGAIN, errno.EBUSY) or "already open" in str(error):
        return SettingError(f"{path} is in use: a program has it open for writing. Close it there.")
    if isinstance(error, OSError) and number:
        return unreadable(path, error)
    if "lock" in str(error).split():
        return unreadable(path, OSError("it cannot be locked; set HDF5_USE_FILE_LOCKING=FALSE"))
    try:
        with path.open("rb") as file:
            classic = file.read(3) == b"CDF"
    except OSError as failure:
        return unreadable(path, failure)
    if classic:
        return SettingError(f"{path} is netCDF-3, which jaxtags does not write. Move it away.")
    return Damaged(f"{path} is damaged. Move it away, and repeat the run.")


def warn_of_damage(path: Path) -> None:
    warnings.warn(f"{path} is damaged, and counts as missing.", stacklevel=1)


def set_aside(path: Path) -> None:
    names = (f"{path.name}.damaged{f'-{i}' * (i > 1)}" for i in itertools.count(1))
    move(path, next(free for name in names if not (free := path.with_name(name)).exists()))


class ResultsFile:
    """For copying from: it is open only while it is read, and must stay the same file."""

    def __init__(self, path: Path) -> None:
        import h5netcdf

        self.path, self._stamp, self._held = path, _stamp(path), threading.local()
        with reading(path), h5netcdf.File(path, "r") as file:
            self.attrs = dict(file.attrs)
            check_version(self.attrs.get("format_version"), path)
            self.dims = {name: own.dimensions for name, own in file.variables.items()}
            self.sizes = {name: dim.size for name, dim in file.dimensions.items()}
        with self.opened() as file:
            self.numbers = {d: file[d][:] for d in ("generation", "snapshot") if d in self.dims}
            if sum(file[name].nbytes for name in self.dims) <= EAGER_BYTES:
                for name in self.dims:
                    file[name][()]  # damage shows only when a chunk is unpacked

    @classmethod
    def finished(cls, path: Path) -> "ResultsFile | None":
        """None if it is absent, damaged or incomplete."""
        try:
            found = cls(path) if path.exists() else None
        except Damaged:
            warn_of_damage(path)
            return None
        return None if found is None or "missing" in found.attrs else found

    def holds(self, layout: Layout) -> bool:
        """Whether these are the results of just those jobs."""
        axes = self.dims.get("share", ())[:-3]
        found = [(name, self.sizes[name]) for name in axes], _signature(self.attrs)
        wanted = list(zip(layout.axes, layout.shape, strict=True)), _signature(layout.attributes())
        return found == wanted

    def foreign(self, layout: Layout) -> list[str]:
        """Variables that somebody else has added."""
        recorded = (
            variable_name(name, layout) for name in variables_in(j.spec for j in layout.jobs)
        )
        ours = {
            *recorded,
            *OF_GRAPHS,
            *of_links(layout),
            *self.sizes,
            *layout.columns,
            *OF_SETTINGS,
        }
        return [name for name in self.dims if name not in ours]

    def read(self, name: str, where: tuple[Any, ...]) -> np.ndarray:
        with self.opened() as file:
            return file[name][where]

    @contextlib.contextmanager
    def opened(self) -> Iterator[Mapping[str, Any]]:
        """Yields its variables. Be brief: signals wait, and any error is blamed on this file."""
        with reading(self.path):
            if held := getattr(self._held, "variables", None):
                yield held
            else:
                with self._open() as file:
                    yield file

    @contextlib.contextmanager
    def held_open(self) -> Iterator[None]:
        """For many reads in a row, by this thread."""
        with contextlib.ExitStack() as stack:
            with reading(self.path):
                file = stack.enter_context(self._open())
                self._held.variables = {name: file[name] for name in self.dims}
            stack.callback(delattr, self._held, "variables")
            yield

    def _open(self) -> Any:
        import h5py

        file = h5py.File(self.path, "r")
        if _stamp(self.path) != self._stamp:
            file.close()
            raise SettingError(f"{self.path} changed while it was read. Try again.")
        return file


def _stamp(path: Path) -> tuple[int, ...]:
    try:
        status = path.stat()
    except OSError as error:
        raise unreadable(path, error) from None
    return status.st_ino, status.st_size, status.st_mtime_ns


def _signature(attrs: Mapping[str, Any]) -> Any:
    settings = json.loads(attrs.get("settings", "{}"))
    if isinstance(settings.get("kernel"), str):  # a user's step may have been given a new digest
        settings["kernel"] = settings["kernel"].partition(":")[0]
    entries = [entry["settings"] for entry in json.loads(attrs.get("points", "[]"))]
    return unnamed(plain([settings, *entries]))


class Stream:
    """A file that hides write errors from HDF5, which can crash when the disk is full.

    It keeps the first write error, and drops what is written after it.
    """

    def __init__(self, file: Any) -> None:
        self.file = file
        self.error: OSError | None = None
        # Methods written in C, in which no Ctrl-C can strike.
        self.read, self.readinto, self.flush = file.read, file.readinto, file.flush
        self.seek, self.tell = file.seek, file.tell

    def write(self, data: Any) -> int:
        rest = memoryview(data).cast("B")
        try:
            while len(rest) and not self.error:
                rest = rest[self.file.write(rest) :]
        except OSError as error:
            self.error = error
        return len(data)

    def truncate(self, size: int) -> int:
        try:
            self.file.truncate(size)
        except OSError as error:
            self.error = self.error or error
        return size


@contextlib.contextmanager
def guarded(path: Path) -> Iterator[Stream]:
    """Raises the first write error at the end, in place of whatever followed from it."""
    with path.open("w+b", buffering=0) as file:
        stream = Stream(file)
        try:
            yield stream
        finally:
            if stream.error:
                raise stream.error from None
