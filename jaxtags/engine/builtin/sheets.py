"""Synchronous updating on the torus for rows of lanes that share a key, on a CPU.

A *sheet* holds one lane of each row, interleaved as in `on_torus`, whose bits it gives.
A generation's random numbers are stored once, and the sheets take turns with them.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jaxtyping import Array, Int, UInt, UInt32

from jaxtags.engine.adjacency import TorusAdjacency
from jaxtags.engine.builtin.absorbed import mutates
from jaxtags.engine.builtin.cells import pack, unpack
from jaxtags.engine.builtin.coefficients import Coefficients, coefficients_of
from jaxtags.engine.builtin.inheritance import luck
from jaxtags.engine.builtin.interleaving import Interleaving, Wrapped, window
from jaxtags.engine.builtin.measures import Measures, measure_wrapped
from jaxtags.engine.builtin.on_torus import (
    column_numbers,
    offspring,
    places,
    spread_keys,
)
from jaxtags.engine.counting import count_rows
from jaxtags.engine.protocol import Kernel
from jaxtags.engine.threefry import Words, random_block
from jaxtags.engine.xla import always, entry, materialize_pair, native, put, repeat, when
from jaxtags.model.params import Params
from jaxtags.model.state import State

T = TypeVar("T")


class Stack(NamedTuple):
    cells: UInt[Array, "sheet_row column_lane"]  # wrapped sheets, one below the other
    counts: Int[Array, "sheet lane 4"]


def sheets(key: Words, params: Params, adjacency: TorusAdjacency, row: int) -> Kernel:
    layout = Interleaving(adjacency.torus, len(key[0]) // row)
    keys, columns = spread_keys((key[0][::row], key[1][::row]), layout), column_numbers(layout)

    def to_sheets(lanes: T) -> T:
        return jax.tree.map(lambda x: x.reshape(-1, row, *x.shape[1:]).swapaxes(0, 1), lanes)

    def to_lanes(sheets: T) -> T:
        return jax.tree.map(lambda x: x.swapaxes(0, 1).reshape(-1, *x.shape[2:]), sheets)

    def each_sheet(function: Callable[..., T], stack: Stack, *others: Any) -> T:
        wrapped = stack.cells.reshape(row, -1, stack.cells.shape[1])
        return to_lanes(jax.lax.map(lambda x: function(*x), (wrapped, *others)))

    wide = jax.tree.map(jax.vmap(layout.spread), to_sheets(coefficients_of(params, adjacency)))

    def load(state: State) -> Stack:
        def one_sheet(cells: Array) -> tuple[Wrapped, Array]:
            wrapped = layout.to_wrapped(cells)
            return wrapped, count_rows(layout.interior(wrapped), layout.lanes)

        wrapped, counts = jax.lax.map(one_sheet, to_sheets(pack(state, params)))
        return Stack(wrapped.reshape(-1, wrapped.shape[2]), counts)

    def step(stack: Stack, now: UInt32[Array, ""]) -> Stack:
        return native(partial(_generation, layout), stack, now, keys, columns, wide, params)

    def measure(stack: Stack, names: tuple[str, ...]) -> Measures:
        def one_sheet(wrapped: Wrapped, params: Params) -> Measures:
            return measure_wrapped(wrapped, layout, params, names)

        return each_sheet(one_sheet, stack, to_sheets(params))

    return Kernel(
        load=load,
        step=step,
        read=lambda stack: unpack(each_sheet(layout.from_wrapped, stack), params),
        census=lambda stack: to_lanes(stack.counts),
        measure=measure,
    )


def _generation(
    layout: Interleaving,
    stack: Stack,
    now: UInt32[Array, ""],
    keys: tuple[Words, Words],
    columns: UInt32[Array, "1 column_lane"],
    wide: Coefficients,
    params: Params,
) -> Stack:
    counter = (places(columns, layout.n), now)
    true, shape = always(counter), (len(stack.cells) // len(stack.counts), stack.cells.shape[1])
    block = materialize_pair(lambda: random_block(keys[0], counter), true)
    drawn = block[0], luck(block, keys[1], counter, params)

    def renew(sheet: Array, stack: Stack) -> Stack:
        own, top = entry(wide, sheet), jnp.int32(sheet) * shape[0]
        wrapped = window(stack.cells, (top, jnp.int32(0)), shape)
        all_mild = own.mild[0, : layout.lanes].all()
        cells = offspring(wrapped, lambda: drawn, true, own, all_mild, params, layout)
        counts = put(stack.counts, sheet, count_rows(cells, layout.lanes))
        return Stack(layout.wrap_in_place(cells, stack.cells, top), counts)

    def unless_absorbed(sheet: Array, stack: Stack) -> Stack:
        mixed = (entry(stack.counts, sheet).max(1) < layout.n**2).any()
        rates = jax.tree.map(lambda spread: spread[0, : layout.lanes], entry(wide.mutation, sheet))
        return when(mixed | mutates(rates, params), partial(renew, sheet), stack)

    # Only with one tag do the counts of strategies tell that all cells are alike.
    return repeat(len(stack.counts), unless_absorbed if params.num_tags == 1 else renew, stack)
