"""A file for HDF5 that never fails it: HDF5 can crash while it unwinds from a full disk."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any


class Stream:
    """Keeps the first write error, and drops what is written after it."""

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
