"""The loop of asynchronous events over rows, for the built-in model and for users' models.

In an event all lanes of a row renew the same cell. With lanes as the last axis that cell is one
stretch of memory, and the event is a few vector instructions.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jaxtyping import Array, UInt32

from jaxtags.engine.adjacency import Adjacency
from jaxtags.engine.xla import entry, native, put_all, repeat

T = TypeVar("T")

BLOCK = 256  # events that are drawn together; they stay in the first-level cache


def block_size(adjacency: Adjacency) -> int:
    blocks = -(-adjacency.size // BLOCK)
    return -(-adjacency.size // blocks // 16) * 16


def one_generation(
    adjacency: Adjacency,
    cells: T,
    draw: Callable[[UInt32[Array, " event"]], Any],
    renew: Callable[[T, Any], tuple[Any, Any]],
    store: Callable[[T, Any, Any], T] = put_all,
    idle: tuple[Any, Any] | None = None,
) -> T:
    """As many events as there are cells, for one row, on a CPU and inside `each_lane`.

    `cells` is a pytree of arrays whose first axis is the place. `draw` makes all that does not
    depend on them, for a block of events with the given numbers. `renew(cells, event)` gives the
    places that one event writes and their new values, which go to `store`. `idle` is such a pair
    that changes nothing; by default it is place 0 with what lies there.
    """
    size = block_size(adjacency)

    def block(number: Array, carry: tuple[T, Any, Any]) -> tuple[T, Any, Any]:
        events = draw(number * size + jnp.arange(size, dtype=jnp.uint32))

        # An event stores what the one before it made, or XLA would fuse the two and not vectorise.
        def event(index: Array, carry: tuple[T, Any, Any]) -> tuple[T, Any, Any]:
            cells = store(*carry)
            return cells, *renew(cells, entry(events, index))

        return repeat(jnp.minimum(adjacency.size - number * size, size), event, carry)

    places, values = idle or (jnp.uint32(0), entry(cells, jnp.uint32(0)))
    return store(*repeat(-(-adjacency.size // size), block, (cells, places, values)))


def each_lane(function: Callable[..., T], adjacency: Adjacency, shared: Any, *lanes: Any) -> T:
    """`function(adjacency, shared, *lane)` along the first axis of `lanes`, which may be of rows.

    They go side by side on a GPU, and one after another, as native code, on a CPU.
    """
    if adjacency.lockstep:
        return jax.vmap(lambda *lane: function(adjacency, shared, *lane))(*lanes)

    def in_turn(adjacency: Adjacency, shared: Any, lanes: Any) -> T:
        return jax.lax.map(lambda lane: function(adjacency, shared, *lane), lanes)

    return native(in_turn, adjacency, shared, lanes)
