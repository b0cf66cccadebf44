"""The reader of `state=`: generation 0, from arrays, an .npz or a grid in a CSV file."""

import math
import zipfile
import zlib
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from jaxtags.inputs import text_files
from jaxtags.inputs.stored import Stored
from jaxtags.inputs.strategies import EMPTY, STRATEGIES
from jaxtags.inputs.strategy_grid import CODES, read_grid
from jaxtags.inputs.values import SettingError, refusal

if TYPE_CHECKING:
    from jaxtyping import Int

MAX_TAGS = 256
MAX_NPZ_BYTES = 1000 * text_files.MB
MAX_GRID_BYTES = 64 * text_files.MB


def _first(where: np.ndarray) -> tuple[int, ...]:
    return tuple(map(int, np.unravel_index(where.argmax(), where.shape)))


def _codes(field: str, values: ArrayLike, count: int) -> np.ndarray:
    try:
        array = np.asarray(values)
    except ValueError:
        raise SettingError(f"the rows of {field} differ in length. Give an array.") from None
    # True would be the code of a heterophile, where a cooperator is likelier meant.
    if array.dtype.kind not in ("biuf" if field == "tags" else "iuf"):
        raise SettingError(f"{field} has the type {array.dtype}. Give whole numbers.")
    square = array.ndim < 3 or array.shape[1] == array.shape[2]
    if not (1 <= array.ndim <= 3 and array.size and square):
        raise SettingError(
            f"{field} has shape {array.shape}. Give (n, n) or (replicate, n, n), "
            "or for a network (nodes,) or (replicate, nodes)."
        )
    with np.errstate(invalid="ignore"):
        codes = array.astype(np.int16, order="C")
    wrong = (codes != array) | (codes >= count) | ((codes < 0) & (codes != EMPTY))
    if wrong.any():
        at = _first(wrong)
        known = ", ".join(f"{code} for {name}" for name, code in CODES.items())
        fix = known if field == "strategies" else f"0 to {count - 1}, or {EMPTY} for empty"
        raise SettingError(f"{field}{list(at)} is {array[at]}. Give {fix}.")
    return codes


class Start(Stored):
    """Generation 0, shaped as given: (n, n), (replicate, n, n), (nodes,) or (replicate, nodes)."""

    kind = "state"

    @classmethod
    def of(cls, tags: ArrayLike | None, strategies: ArrayLike, name: str | None = None) -> Self:
        arrays = {"strategies": _codes("strategies", strategies, len(STRATEGIES))}
        if tags is not None:
            arrays["tags"] = _codes("tags", tags, MAX_TAGS)
            if arrays["tags"].shape != arrays["strategies"].shape:
                raise SettingError(
                    f"tags has shape {arrays['tags'].shape} and strategies "
                    f"{arrays['strategies'].shape}. Give both the same."
                )
            half_empty = (arrays["tags"] == EMPTY) != (arrays["strategies"] == EMPTY)
            if half_empty.any():
                raise SettingError(
                    f"the cell {list(_first(half_empty))} is empty in only one of tags and "
                    f"strategies. Give it {EMPTY} in both, or in neither."
                )
        return cls(arrays, name)

    @property
    def strategies(self) -> "Int[np.ndarray, '...']":
        return self._arrays["strategies"]

    @property
    def tags(self) -> "Int[np.ndarray, '...'] | None":
        """None if the tags are still to be drawn."""
        return self._arrays.get("tags")


def read_start(name: str, value: Any) -> Start:
    """A start from an .npz or CSV file, or from any object with `tags` and `strategies`."""
    if isinstance(value, Start):
        return value
    with text_files.blaming(name, value):
        if text_files.is_path(value):
            return _read_file(text_files.as_path(value), str(value))
        if hasattr(value, "tags") and hasattr(value, "strategies"):
            return Start.of(value.tags, value.strategies)
    shown = value if np.isscalar(value) else f"<{type(value).__name__}>"
    raise refusal(name, shown, "give a run's folder, an .npz file, a .csv grid or a State.")


def _read_file(path: Path, name: str) -> Start:
    if path.suffix.lower() == ".npy":
        raise SettingError("this is one array. Use numpy.savez(file, tags=..., strategies=...).")
    if path.suffix.lower() == ".npz":
        start = Start.of(*_read_npz(path), name=name)
    else:
        codes, assumed = read_grid(text_files.read_text(path, MAX_GRID_BYTES))
        start = Start.of(None, codes, name).noting(*assumed)
    counts = {kind: np.count_nonzero(start.strategies == code) for kind, code in CODES.items()}
    found = ", ".join(f"{count:,} {kind}" for kind, count in counts.items() if count)
    shape = " x ".join(map(str, start.strategies.shape))
    tags = " Tags are drawn at random." if start.tags is None else ""
    return start.noting(f"read {shape} cells: {found}.{tags}")


def _read_npz(path: Path) -> tuple[np.ndarray, np.ndarray]:
    fix = "Write it with numpy.savez(file, tags=..., strategies=...)."
    with text_files.opened(path, MAX_NPZ_BYTES) as stream:
        try:
            with zipfile.ZipFile(stream) as archive:
                members = {m.filename.removesuffix(".npy").lower(): m for m in archive.infolist()}
                if missing := [key for key in ("tags", "strategies") if key not in members]:
                    held = text_files.quoted(", ".join(members))
                    raise SettingError(f"it has no array {missing[0]}, only {held}. {fix}")
                if members["tags"].file_size + members["strategies"].file_size > MAX_NPZ_BYTES:
                    raise SettingError(
                        "unpacked, the arrays pass the limit of "
                        f"{MAX_NPZ_BYTES // text_files.MB:,} MB. "
                        "Give fewer cells, or save them as int16."
                    )
                return _array(archive, members["tags"]), _array(archive, members["strategies"])
        except SettingError:
            raise
        except (zipfile.BadZipFile, zlib.error, ValueError, OSError, EOFError, RuntimeError):
            raise SettingError(f"the file is damaged, or is not an .npz. {fix}") from None


def _array(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> np.ndarray:
    npy = np.lib.format
    with archive.open(member) as stream:
        short = npy.read_magic(stream) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if short else npy.read_array_header_2_0)(
            stream
        )
        if dtype.hasobject:
            raise SettingError(
                f"{member.filename} holds pickled objects, which could run code and are never "
                "read. Save whole numbers."
            )
        # NumPy takes the memory that the header asks for before it reads anything.
        if math.prod(shape) * dtype.itemsize > member.file_size:
            raise EOFError
        stream.seek(0)
        return npy.read_array(stream, allow_pickle=False)
