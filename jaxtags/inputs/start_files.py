"""The reader of `state=`: generation 0, from arrays, an .npz or a grid in a CSV file."""

import math
import zipfile
import zlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from jaxtags.errors import SettingError, refusal
from jaxtags.inputs import text_files
from jaxtags.inputs.starts import Start, Traits, codes_of
from jaxtags.inputs.strategies import STRATEGIES
from jaxtags.inputs.strategy_grid import read_grid
from jaxtags.inputs.text_files import quoted

MAX_NPZ_BYTES = 1000 * text_files.MB
MAX_GRID_BYTES = 64 * text_files.MB


def read_start(
    name: str,
    value: Any,
    strategies: Sequence[str] = STRATEGIES,
    traits: Traits | None = None,
    labels: np.ndarray | None = None,
    shared: Traits | None = None,
) -> Start:
    """A start from an .npz or CSV file, or from any object with the arrays of a State.

    `strategies` are the model's names by code. `traits` and `shared` are None for the built-in
    model. Given a graph's `labels`, the start comes in their order; otherwise see `Start.ordered`.
    """
    built_in = traits is None and tuple(strategies) == STRATEGIES
    has_arrays = hasattr(value, "strategies") and (hasattr(value, "tags") or not built_in)
    if not (has_arrays or text_files.is_path(value)):
        shown = value if np.isscalar(value) else f"<{type(value).__name__}>"
        raise refusal(name, shown, "give a run's folder, an .npz file, a .csv grid or a State.")
    with text_files.blaming(name, value.name if isinstance(value, Start) else value):
        if isinstance(value, Start):
            start = value
        elif has_arrays:
            tags, own = getattr(value, "tags", None), getattr(value, "traits", None)
            if built_in and isinstance(own, Mapping) and tags is None:
                raise SettingError("this is the state of a model of your own. Give its model= too.")
            own, values = own if built_in else own or {}, getattr(value, "shared", None)
            start = Start.of(tags, value.strategies, names=strategies, traits=own, shared=values)
        else:
            start = _read_file(value, strategies, None if built_in else traits or {}, shared or {})
        if not built_in:
            start = start.for_model(strategies, traits or {}, shared or {})
    return start if labels is None else start.ordered(labels)


def _read_file(value: Any, names: Sequence[str], traits: Traits | None, shared: Traits) -> Start:
    path, codes = text_files.as_path(value), codes_of(names, empty=traits is None)
    arrays = ["tags", "strategies"] if traits is None else ["strategies", *traits, *shared]
    fix = f"Write it with numpy.savez(file, {', '.join(f'{key}=...' for key in arrays)})."
    if path.suffix.lower() == ".npy":
        raise SettingError(f"this is one array. {fix}")
    if path.suffix.lower() == ".npz":
        found = _read_npz(path, None if traits is None else [*traits, *shared], fix)
        labels = None if "labels" in arrays else found.pop("labels", None)
        tags = found.pop("tags") if traits is None else None
        cells, values = found.pop("strategies"), {k: found.pop(k) for k in shared if k in found}
        start = Start.of(tags, cells, str(value), names=names, traits=found, shared=values)
        start = start if labels is None else start.named(labels.ravel().tolist())
    else:
        grid = read_grid(text_files.read_text(path, MAX_GRID_BYTES), codes)
        start = Start.of(None, grid.codes, str(value), names=names).noting(*grid.assumed)
        start = start if grid.labels is None else start.named(grid.labels, certain=grid.titled)
    counts = {kind: np.count_nonzero(start.strategies == code) for kind, code in codes.items()}
    held = ", ".join(f"{count:,} {kind}" for kind, count in counts.items() if count)
    rest = " Tags are drawn at random." if traits is None and start.tags is None else ""
    if traits and not start.traits:
        rest = " The model's start makes the traits."
    if shared and not start.shared:
        rest += " The shared values get their first values."
    return start.noting(f"read {' x '.join(map(str, start.strategies.shape))} cells: {held}.{rest}")


def _read_npz(path: Path, own: Sequence[str] | None, fix: str) -> dict[str, np.ndarray]:
    """`own` names the traits and shared values of a user's model; None for the built-in one."""
    needed = ["tags", "strategies"] if own is None else ["strategies"]
    with text_files.opened(path, MAX_NPZ_BYTES) as stream:
        try:
            with zipfile.ZipFile(stream) as archive:
                held = {m.filename.removesuffix(".npy"): m for m in archive.infolist()}
                held = {key if key in (own or ()) else key.lower(): m for key, m in held.items()}
                if missing := [key for key in needed if key not in held]:
                    only = quoted(", ".join(held))
                    raise SettingError(f"it has no array {missing[0]}, only {only}. {fix}")
                # For a model any other array is read too, since it may be a misspelt trait.
                wanted = (
                    [*needed, "labels"]
                    if own is None
                    else set(held) - ({"generation", "whole"} - set(own))
                )
                members = {key: member for key, member in held.items() if key in wanted}
                if sum(member.file_size for member in members.values()) > MAX_NPZ_BYTES:
                    raise SettingError(
                        "unpacked, the arrays pass the limit of "
                        f"{MAX_NPZ_BYTES // text_files.MB:,} MB. "
                        "Give fewer cells, or save them as int16."
                    )
                return {key: _array(archive, member) for key, member in members.items()}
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
