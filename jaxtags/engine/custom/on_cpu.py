"""The general kernel for a CPU. It knows no model by name.

The model's code is for one agent. `vmap` makes it serve a group of lanes at one cell, or all cells
of one torus, and a loop takes it from cell to cell, or from event to event.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Int, UInt32

from jaxtags.engine.adjacency import Adjacency
from jaxtags.engine.counting import count_rows_of_codes
from jaxtags.engine.custom.bordered import Bordered
from jaxtags.engine.custom.events import Now, event_cells, random_words, stored, word_pairs, writes
from jaxtags.engine.custom.lane_groups import Constants, LaneGroup, layout_of
from jaxtags.engine.custom.sharing import shared_after
from jaxtags.engine.custom.tracing.compiled import natively
from jaxtags.engine.custom.tracing.entries import unnested
from jaxtags.engine.custom.tracing.steady import hidden_zero, steadily
from jaxtags.engine.custom.views import Fields, Layout
from jaxtags.engine.event_loop import one_generation
from jaxtags.engine.protocol import Kernel, Measures, for_a_model
from jaxtags.engine.threefry import Words
from jaxtags.engine.xla import entry, materialize, repeat
from jaxtags.model.custom.binding import Values
from jaxtags.model.custom.outline import outline
from jaxtags.model.params import Params
from jaxtags.model.state import State
from jaxtags.settings.kernels import VECTOR
from jaxtags.settings.model_info import info_of

T = TypeVar("T")


class Carry(NamedTuple):
    fields: Fields  # each of (group, cell, *own, lane); for events on the torus, with the border
    generation: Int[Array, "group lane"]
    shared: Values  # each of (group, *own, lane)


@dataclass(frozen=True)
class LanePacking:
    """Lanes in groups of `width`. Copies of the last lane fill the last group."""

    lanes: int
    width: int

    def groups(self, tree: T) -> T:
        """From (lane, ...) to (group, ..., lane)."""

        def arranged(x: Array) -> Array:
            x = jnp.pad(x, [(0, -self.lanes % self.width)] + [(0, 0)] * (x.ndim - 1), "edge")
            return jnp.moveaxis(x.reshape(len(x) // self.width, self.width, *x.shape[1:]), 1, -1)

        return jax.tree.map(arranged, tree)

    def apart(self, tree: T) -> T:
        """The inverse of `groups`."""

        def arranged(x: Array) -> Array:
            lanes = jnp.moveaxis(x, -1, 1).reshape(len(x) * self.width, *x.shape[1:-1])
            return lanes[: self.lanes]

        return jax.tree.map(arranged, tree)


def general(key: Words, params: Params, adjacency: Adjacency, row: int) -> Kernel:
    """For any model, under either schedule, on any structure."""
    kinds = len(info_of(params.model).strategies)
    lanes, layout = len(key[0]), layout_of(adjacency, params)
    on_torus, one_by_one = isinstance(layout, Bordered), params.schedule == "asynchronous"
    packing = LanePacking(lanes, _width(lanes, row, on_torus, one_by_one))
    pairs = word_pairs(params)
    # Each event also writes the border, so that is kept from one generation to the next.
    kept = layout if one_by_one and isinstance(layout, Bordered) else None

    def group_of(adjacency: Adjacency, lanes: tuple[Carry, Params], zero: Array) -> LaneGroup:
        (fields, generation, shared), params = lanes
        fields = fields if kept else jax.tree.map(layout.surrounded, fields)
        constants = Constants(params, generation, shared)
        return LaneGroup(adjacency, layout_of(adjacency, params), fields, constants, zero)

    def reshaped(arrays: Fields, old: tuple[int, ...], new: tuple[int, ...]) -> Fields:
        return jax.tree.map(lambda x: x.reshape(lanes, *new, *x.shape[1 + len(old) :]), arrays)

    def load(state: State) -> Carry:
        arrays = {"strategy": state.strategies, **state.traits}
        flat = stored(reshaped(arrays, adjacency.shape, (adjacency.size,)), leading=2)
        carry = packing.groups(Carry(flat, state.generation, state.shared))
        if kept:
            return carry._replace(fields=jax.tree.map(jax.vmap(kept.surrounded), carry.fields))
        return carry

    def read(carry: Carry) -> State:
        cells = jax.tree.map(jax.vmap(kept.interior), carry.fields) if kept else carry.fields
        flat, generation, shared = packing.apart(carry._replace(fields=cells))
        flat = {name: unnested(field, leading=2) for name, field in flat.items()}
        arrays = reshaped(flat, (adjacency.size,), adjacency.shape)
        return State(None, arrays.pop("strategy"), arrays, generation, shared)

    def renewed(adjacency: Adjacency, now: Now, zero: Array, rows: Any) -> Fields:
        def one_row(sharing: Any) -> Fields:
            key, groups = sharing
            if one_by_one:
                key, only = jax.tree.map(lambda x: x[0], sharing)
                return _events(group_of(adjacency, only, zero), key, now, pairs)
            words = random_words(key, np.uint32(0), (pairs, layout.places), now)

            def one_group(each: Any) -> Fields:
                group = group_of(adjacency, each, zero)
                return group.renewed(lambda view, own: writes(view, own)[1][0], words)

            return jax.lax.map(one_group, groups)

        return jax.lax.map(one_row, rows)

    def step(carry: Carry, now: Now) -> Carry:
        keys, together = packing.groups(key), max(row // packing.width, 1)  # groups in a row
        if row % packing.width == 0:
            keys = jax.tree.map(lambda word: word[::together, :1], keys)
        groups = jax.tree.map(
            lambda x: x.reshape(len(x) // together, together, *x.shape[1:]),
            (carry, packing.groups(params)),
        )
        run = _called if on_torus and not one_by_one else natively
        fields = run(renewed, adjacency, now, hidden_zero(now), (keys, groups))
        fields = jax.tree.map(lambda new, old: new.reshape(old.shape), fields, carry.fields)
        carry = Carry(fields, carry.generation + 1, carry.shared)
        if not carry.shared:
            return carry

        def payoffs() -> Array:
            own, values = of_agents(carry, ("payoff",))
            return own.apart(values["payoff"])

        shared = shared_after(key, params, adjacency, read(carry), payoffs, now)
        return carry._replace(shared=packing.groups(shared))

    def census(carry: Carry) -> Int[Array, "lane strategy"]:
        def one_group(codes: Array) -> Array:
            rows = kept.rows(codes) if kept else codes.reshape(adjacency.shape[0], -1)
            return count_rows_of_codes(rows, packing.width, kinds)

        return packing.apart(jax.vmap(one_group)(carry.fields["strategy"]).swapaxes(1, 2))

    def of_agents(carry: Carry, names: tuple[str, ...]) -> tuple[LanePacking, Fields]:
        """Each agent's measures, in arrays of (group, cell, lane), and the packing of these."""

        def measured(adjacency: Adjacency, zero: Array, groups: Any) -> Fields:
            def one_group(each: Any) -> Fields:
                group = group_of(adjacency, each, zero).paid()
                return group.everywhere(lambda view, _: view.measured(view.me, names))

            return jax.lax.map(one_group, groups)

        zero = hidden_zero(carry.generation[0, 0])
        own = LanePacking(lanes, 1) if on_torus else packing
        carry = carry if own == packing else own.groups(packing.apart(carry))
        run = _called if on_torus else natively
        return own, run(measured, adjacency, zero, (carry, own.groups(params)))

    def measure(carry: Carry, names: tuple[str, ...]) -> Measures:
        own, values = of_agents(carry, names)
        count = carry.generation[0, 0]
        return own.apart(steadily(lambda: jax.tree.map(lambda x: x.mean(1), values), count))

    return for_a_model(Kernel(load, step, read, census, measure), adjacency.size)


def _width(lanes: int, row: int, on_torus: bool, one_by_one: bool) -> int:
    """The lanes of a group."""
    if one_by_one:
        return row
    if on_torus:  # its cells fill the vectors
        return 1
    if row % VECTOR == 0:
        return row
    # Spare lanes fill the last vector, which costs less than a loop over what is left.
    return -(-lanes // VECTOR) * VECTOR if lanes > VECTOR else 1 << (lanes - 1).bit_length()


def _called(function: Callable[..., T], *arguments: Any) -> T:
    """Where each operation serves a whole torus, a native loop would gain nothing."""
    return function(*arguments)


def _events(group: LaneGroup, key: Words, now: Now, pairs: int) -> Fields:
    """One asynchronous generation of lanes that share `key`."""
    layout, adjacency = group.layout, group.adjacency
    # For each write, whether all lanes have the same cell. One vector instruction then stores it.
    in_common = [group.width == 1 or known for known in outline(group.constants.params).foreseen]

    def draw(event: UInt32[Array, " event"]) -> Any:
        def positions() -> UInt32[Array, " event"]:
            return layout.position(event_cells(key, adjacency, event, now))

        one_key = key[0][None], key[1][None]
        words = random_words(one_key, event[0] * pairs, (len(event), pairs), now)
        return materialize(positions, group.zero == 0), jax.tree.map(lambda x: x[..., 0], words)

    def renew(fields: Fields, event: Any) -> tuple[list[Array], list[Fields]]:
        present = replace(group, fields=fields)
        at = present.at_unless_known if group.width == 1 else present.at
        written, values = at(event[0], writes, event[1])
        cells = [event[0] if cell is None else cell for cell in written]
        each = zip(cells, in_common, strict=True)
        return [cell.ravel()[0] if common else cell for cell, common in each], values

    def store(fields: Fields, cells: list[Array], values: list[Fields]) -> Fields:
        for cell, new in zip(cells, values, strict=True):
            if cell.ndim:
                fields = _store_lane_by_lane(layout, fields, cell, new)
            else:
                fields = layout.store(fields, cell, new)
        return fields

    # Before the first event, each write puts back what the first cell holds.
    first = layout.position(jnp.uint32(0))
    cells = [first if common else jnp.full(group.width, first) for common in in_common]
    idle = cells, [entry(group.fields, first)] * len(cells)
    return one_generation(adjacency, group.fields, draw, renew, store, idle)


def _store_lane_by_lane(
    layout: Layout, fields: Fields, cells: UInt32[Array, " lane"], new: Fields
) -> Fields:
    """A native loop can hold no scatter."""

    def one_lane(lane: Array, fields: Fields) -> Fields:
        def put(field: Array, position: Array, values: Array) -> Array:
            value = jax.lax.dynamic_slice_in_dim(values, lane, 1, -1, allow_negative_indices=False)
            corner: Any = position, *[np.uint32(0)] * (field.ndim - 2), jnp.uint32(lane)
            return jax.lax.dynamic_update_slice(
                field, value[None], corner, allow_negative_indices=False
            )

        def put_each(fields: Fields, position: Array, new: Fields) -> Fields:
            return jax.tree.map(lambda field, values: put(field, position, values), fields, new)

        return layout.store(fields, entry(cells, lane), new, put_each)

    return repeat(len(cells), one_lane, fields)
