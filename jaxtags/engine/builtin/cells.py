"""A cell as one integer, `tag << 2 | strategy`."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Int, UInt

from jaxtags.engine.counting import count_four
from jaxtags.inputs.strategies import EMPTY
from jaxtags.model.params import Params
from jaxtags.model.state import State

Cells = UInt[Array, " *cell"]


def cell_type(params: Params) -> type[np.unsignedinteger]:
    return np.uint8 if params.num_tags + (params.update == "ecological") <= 64 else np.uint16


def vacant(params: Params) -> np.unsignedinteger:
    """An empty cell: it helps nobody, and no agent bears its tag."""
    return ~cell_type(params)(3)


def pack(state: State, params: Params) -> Cells:
    dtype = cell_type(params)
    cells = state.tags.astype(dtype) << 2 | state.strategies.astype(dtype)
    if params.update == "ecological":
        return jnp.where(state.strategies == EMPTY, vacant(params), cells)
    return cells


def unpack(cells: Cells, params: Params) -> State:
    fields = (cells >> 2, cells & 3)
    if params.update == "ecological":
        return State(*(jnp.where(cells == vacant(params), EMPTY, jnp.int16(x)) for x in fields))
    return State(*fields)


def moves(one: Cells, other: Cells) -> tuple[Bool[Array, " *cell"], ...]:
    """Whether two agents are alike, whether `one` helps, and whether `other` does."""
    alike = (one ^ other) < 4
    bit = jnp.where(alike, one.dtype.type(2), one.dtype.type(1))
    return alike, one & bit != 0, other & bit != 0


def rows_differ(one: Cells, other: Cells) -> Bool[Array, ""]:
    """In any lane. Whole words are compared where possible, as XLA takes bytes one by one."""
    if one.size * one.itemsize % 4 == 0:
        words = (cells.reshape(-1, 4 // one.itemsize) for cells in (one, other))
        one, other = (jax.lax.bitcast_convert_type(cells, jnp.uint32) for cells in words)
    return (one != other).any()


def count_cells(cells: UInt[Array, "lane cell"], params: Params) -> Int[Array, "lane 4"]:
    return count_four(cells, (cells != vacant(params)) | (params.update != "ecological"))
