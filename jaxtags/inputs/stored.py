"""An input that a run keeps a copy of, so that it resumes and repeats without the original."""

import hashlib
import os
from collections.abc import Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import IO, Any, ClassVar, Self

import numpy as np

File = str | os.PathLike[str] | IO[bytes]


def frozen(array: np.ndarray) -> np.ndarray:
    array.flags.writeable = False
    return array


def _digest(kind: str, arrays: Mapping[str, np.ndarray]) -> str:
    digest = hashlib.sha256(kind.encode())
    for key, array in sorted(arrays.items()):
        portable = np.ascontiguousarray(array, array.dtype.newbyteorder("<"))
        digest.update(f"|{key}|{portable.dtype.str}|{array.shape}|".encode())
        digest.update(portable.reshape(-1).view(np.uint8).data)
    return digest.hexdigest()


class Stored:
    """Named, read-only arrays. Two are equal if their contents are, whatever their names.

    `name` is the path as typed, or else is made from `digest`, the SHA-256 of the contents.
    `notes` are lines for the user: what was assumed, and how much was read.
    """

    kind: ClassVar[str]
    name: str
    digest: str
    notes: tuple[str, ...]
    _arrays: dict[str, np.ndarray]

    def __init__(
        self, arrays: Mapping[str, np.ndarray], name: str | None = None, notes: Iterable[str] = ()
    ) -> None:
        """Takes the arrays over unchecked. Use a subclass' `of`, which checks and copies."""
        digest = _digest(self.kind, arrays)
        vars(self).update(
            _arrays={key: frozen(array) for key, array in arrays.items()},
            name=name or f"{self.kind}-{digest[:8]}",
            digest=digest,
            notes=tuple(notes),
        )

    def noting(self, *notes: str) -> Self:
        """The same input with more notes, each of which begins with its name."""
        signed = (f"{self.name}: {note}" for note in notes)
        return type(self)(self._arrays, self.name, (*self.notes, *signed))

    def save(self, file: File) -> None:
        """Write a plain .npz to exactly this path, or to an open file."""
        if isinstance(file, str | os.PathLike):
            # Given a path, NumPy would add a suffix.
            with Path(file).open("wb") as stream:
                self.save(stream)
        else:
            np.savez(file, allow_pickle=False, **self._arrays)

    @classmethod
    def load(cls, file: File, name: str | None = None) -> Self:
        """What `save` wrote. Compare `digest` to tell whether it is still the same."""
        with np.load(file, allow_pickle=False) as archive:
            return cls(dict(archive), name)

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"a {type(self).__name__} cannot be changed")

    def __delattr__(self, name: str) -> None:
        raise AttributeError(f"a {type(self).__name__} cannot be changed")

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(type(self), name=self.name, notes=self.notes), (self._arrays,)

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Stored) and self.digest == other.digest

    def __hash__(self) -> int:
        return int(self.digest[:15], 16)

    def __str__(self) -> str:
        return self.name

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.name!r})"
