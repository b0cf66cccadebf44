"""The built-in measures. Their sums are of integers, so the size of a batch changes no bit."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Integer, UInt

from jaxtags.engine.adjacency import Adjacency, AdjacencyLists, TorusAdjacency
from jaxtags.engine.builtin.cells import vacant
from jaxtags.engine.builtin.encounters import Encounters, along_edges, encounters
from jaxtags.engine.builtin.interleaving import Interleaving, Wrapped
from jaxtags.engine.counting import sum_rows
from jaxtags.engine.protocol import Measures
from jaxtags.model.games import payoff_matrix
from jaxtags.model.params import Params

Counts = Integer[Array, "row column lane"]  # the sum over the rows fits an int32


def measure_cells(
    cells: UInt[Array, "lane cell"], params: Params, adjacency: Adjacency, names: tuple[str, ...]
) -> Measures:
    if isinstance(adjacency, TorusAdjacency):
        layout = Interleaving(adjacency.torus, len(cells))
        wrapped = layout.to_wrapped(cells.reshape(-1, *adjacency.shape))
        return measure_wrapped(wrapped, layout, params, names)
    assert isinstance(adjacency, AdjacencyLists)
    met = Encounters(*(count.swapaxes(1, 2) for count in along_edges(cells.T, adjacency, params)))
    return _measure(cells.T[:, None], met, params, names, None)


def measure_wrapped(
    wrapped: Wrapped, layout: Interleaving, params: Params, names: tuple[str, ...]
) -> Measures:
    shape = (layout.n, layout.n, layout.lanes)
    met = Encounters(
        *(
            layout.view(x, layout.r)((0, 0)).reshape(shape)
            for x in encounters(wrapped, layout, params)
        )
    )
    degree = None if params.update == "ecological" else len(layout.neighbors)
    return _measure(layout.interior(wrapped).reshape(shape), met, params, names, degree)


def _measure(
    cells: Counts, met: Encounters, params: Params, names: tuple[str, ...], degree: int | None
) -> Measures:
    """`degree` is None unless every cell holds an agent with that many neighbours."""
    size, empties = cells.shape[0] * cells.shape[1], params.update == "ecological"
    alive = cells != vacant(params) if empties else jnp.ones(cells.shape, bool)
    agents = _total(alive) if empties else size

    def mean(count: Counts) -> Float[Array, " lane"]:
        return _total(jnp.where(alive, count, 0) if empties else count) / agents

    neighbors = mean(met.neighbors) if degree is None else degree
    games = neighbors + int(params.self_play)

    def payoff() -> Float[Array, " lane"]:
        reward, sucker, temptation, punishment = map(jnp.float32, payoff_matrix(params))
        if params.accounting == "summed":
            one_sided = mean(met.given) - mean(met.mutual)  # in all, CD and DC are equally many
            return (
                reward * mean(met.mutual)
                + (sucker + temptation) * one_sided
                + punishment * (games - mean(met.given) - one_sided)
            )
        own = jnp.int32(met.neighbors) + int(params.self_play)
        received, given, mutual, played = (
            _total_fraction(jnp.where(alive, count, 0), own) / agents for count in (*met[:3], own)
        )
        neither = played - received - given + mutual
        terms = (mutual, given - mutual, received - mutual, neither)
        return _in_order(jnp.stack([reward, sucker, temptation, punishment]) * jnp.stack(terms))

    values = {
        "cooperation": lambda: mean(met.given) / games,
        "payoff": payoff,
        "same_tag": lambda: mean(met.alike) / neighbors,
        "tag_diversity": lambda: _tag_diversity(cells, agents, params.num_tags),
        "density": lambda: _total(alive) / (_total(alive) + _total(~alive)),
    }
    return {name: values[name]() for name in names}


def _total(count: Counts) -> Float[Array, " lane"]:
    columns = sum_rows(count)
    # In two halves, since the whole sum can pass 2^31.
    high, low = (sum_rows(half).astype(jnp.float32) for half in (columns >> 15, columns & 0x7FFF))
    return high * 2.0**15 + low


def _total_fraction(count: Counts, games: Counts) -> Float[Array, " lane"]:
    """The sum of `count / games`. Each is cut into three digits of 7 bits, summed as integers."""
    steps = jnp.int32(jnp.round(jnp.float32(count) * 2.0**21 / jnp.float32(jnp.maximum(games, 1))))
    digits = (steps >> 14, steps >> 7 & 127, steps & 127)
    return jnp.asarray(sum(_total(x) * 2.0 ** (-7 * place) for place, x in enumerate(digits, 1)))


def _tag_diversity(cells: Counts, agents: Array | int, num_tags: int) -> Float[Array, " lane"]:
    """The Gini-Simpson index: the chance that two agents, drawn with replacement, differ in tag."""
    tags = (cells >> 2).reshape(-1, cells.shape[2]).astype(jnp.int32)
    counts = jax.vmap(lambda lane: jnp.bincount(lane, length=num_tags), 1, 1)(tags)
    alike, unlike = jnp.float32(counts), jnp.float32(counts.sum(0, keepdims=True) - counts)
    return _in_order(alike * unlike) / (agents * 1.0) ** 2


def _in_order(terms: Float[Array, "term lane"]) -> Float[Array, " lane"]:
    """A loop fixes the order of the float additions."""
    return jax.lax.scan(lambda total, term: (total + term, None), jnp.zeros_like(terms[0]), terms)[
        0
    ]
