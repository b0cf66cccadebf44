"""The Markov chain of an invasion, from the model's own definitions in double precision.

A cell is of the kind `2 * tag + is_invader`, and a state's number has the cells' kinds as digits.
"""

import math
from collections.abc import Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from jaxtags.analysis.fixation.absorption import Chain
from jaxtags.analysis.mechanism import parent_log_probabilities
from jaxtags.model.interaction import games_of, play
from jaxtags.model.mutation import tag_law
from jaxtags.model.params import Params, params_of
from jaxtags.model.rules import Candidates, softmax
from jaxtags.model.state import State
from jaxtags.model.structures import structure_of
from jaxtags.model.structures.protocol import NeighborLists
from jaxtags.settings.fixation_settings import Invasion

CHUNK = 4096  # states
DENSE_STATES = 4096
Laws = Float[np.ndarray, "state cell kind"]


def chain_of(invasion: Invasion) -> Chain:
    cells, base = invasion.point.cells, 2 * invasion.tags
    kinds = _digits(base, cells)
    moves: Any
    if invasion.point.one_at_a_time:
        moves = _one_at_a_time(kinds, _laws(invasion, kinds))
    elif invasion.redraws_all_tags:
        moves, kinds = _over_all_tags(invasion), _digits(2, cells)
    else:
        laws = np.concatenate(list(_laws(invasion, kinds)))
        moves = _product(laws) if len(kinds) <= DENSE_STATES else _all_at_once(laws)
    if isinstance(moves, np.ndarray):
        np.fill_diagonal(moves, 0)
    invaders = (kinds % 2).sum(1)
    start = invaders == invasion.count
    # A step that changes one cell changes the number of invaders by one at most.
    levels = invaders if invasion.point.one_at_a_time else np.zeros_like(invaders)
    return Chain(moves, start / start.sum(), invaders == cells, invaders == 0, levels)


def _digits(base: int, cells: int) -> Int[np.ndarray, "state cell"]:
    return np.indices((base,) * cells, np.int16).reshape(cells, -1).T


def _laws(invasion: Invasion, kinds: Int[np.ndarray, "state cell"]) -> Iterator[Laws]:
    params, codes = (
        params_of(invasion.point | {"num_tags": invasion.tags}),
        np.array(invasion.codes),
    )
    size = min(CHUNK, len(kinds))
    for first in range(0, len(kinds), size):
        padded = np.take(kinds, range(first, first + size), axis=0, mode="clip")
        with jax.enable_x64(True):
            laws = np.asarray(_renewals(padded, codes, params))
        yield laws[: len(kinds) - first]


@jax.jit
def _renewals(
    kinds: Int[Array, "state cell"], codes: Int[Array, "2"], params: Params
) -> Float[Array, "state cell kind"]:
    """The chance that one step puts a child of each kind into each cell."""

    def law(kinds: Int[Array, " cell"]) -> Float[Array, "cell kind"]:
        state = State((kinds // 2).reshape(params.shape), codes[kinds % 2].reshape(params.shape))
        parent, child = kinds[:, None], jnp.arange(2 * params.num_tags)[None]
        inherits = tag_law(parent // 2 == child // 2, params)
        return _parents(state, params) @ jnp.where(parent % 2 == child % 2, inherits, 0)

    return jax.vmap(law)(jnp.int32(kinds))


def _parents(state: State, params: Params) -> Float[Array, "cell parent"]:
    """The chance that one step renews the cell from that parent."""
    structure, cells = structure_of(params), math.prod(params.shape)
    if params.update == "birth_death":
        pi, games = play(state, params, structure).ravel(), games_of(params, structure).ravel()
        places = _replaced(structure.followers, cells)
        everyone = Candidates(pi, games, jnp.ones(cells, bool))
        return places * jax.nn.softmax(softmax(everyone, params))[None]
    chances = jnp.zeros((cells, cells))
    for places, log_chances in parent_log_probabilities(state, params):
        chances = chances.at[places[:1], places].add(jnp.exp(log_chances))
    return chances / cells if params.schedule == "asynchronous" else chances


def _replaced(followers: NeighborLists, cells: int) -> Float[Array, "cell parent"]:
    """The chance that a parent's child takes the cell. Without followers it takes the parent's."""

    def law(parent: Int[Array, ""]) -> Float[Array, " cell"]:
        others, real = followers.neighbors(parent)
        weights = followers.weight(parent, jnp.arange(len(others)))
        weights = jnp.where(real, jnp.float64(1 if weights is None else weights), 0)
        chances = jnp.zeros(cells).at[others].add(weights / weights.sum())
        return jnp.where(real[0], chances, jax.nn.one_hot(parent, cells))

    return jax.vmap(law, out_axes=1)(jnp.arange(cells, dtype=jnp.int32))


def _one_at_a_time(kinds: Int[np.ndarray, "state cell"], laws: Iterator[Laws]) -> sparse.csr_array:
    """The moves when one cell changes at a time. Steps that change nothing are left out."""
    parts, first = [], 0
    for law in laws:
        _, cells, base = law.shape
        change = np.arange(base) - kinds[first : first + len(law), :, None]
        row, cell, kind = np.nonzero((law > 0) & (change != 0))
        target = first + row + change[row, cell, kind] * base ** (cells - 1 - cell)
        where = (row.astype(np.int32), target.astype(np.int32))
        parts.append(sparse.csr_array((law[row, cell, kind], where), (len(law), len(kinds))))
        first += len(law)
    return sparse.vstack(parts, format="csr")


def _product(laws: Laws) -> Float[np.ndarray, "state next"]:
    """The joint law of cells that are independent."""
    joint = np.ones((len(laws), 1))
    for law in laws.transpose(1, 0, 2):
        joint = (joint[:, :, None] * law[:, None]).reshape(len(laws), -1)
    return joint


def _halves(laws: Laws) -> list[Float[np.ndarray, "state half"]]:
    return [_product(half) for half in np.array_split(laws, 2, axis=1)]


def _all_at_once(laws: Laws) -> LinearOperator:
    """Each row is the outer product of its two halves, so the matrix itself is never stored.

    Staying is left out, and not subtracted: either the front half changes, or only the back does.
    """
    front, back = _halves(laws)
    states, shape = np.arange(len(laws)), (front.shape[1], back.shape[1])
    own_front, own_back = np.unravel_index(states, shape)
    only_back = front[states, own_front, None] * back
    front[states, own_front] = only_back[states, own_back] = 0
    only_back = only_back.reshape(*shape, -1)

    def of_next(values: np.ndarray) -> np.ndarray:
        values = values.reshape(shape)
        return np.einsum("sb,sb->s", front @ values, back) + (only_back @ values[..., None]).ravel()

    def forward(mass: np.ndarray) -> np.ndarray:
        moved = front.T @ (mass.reshape(-1, 1) * back)
        return moved.ravel() + (mass.reshape(shape)[:, None] @ only_back).ravel()

    return LinearOperator((len(laws), len(laws)), of_next, forward, dtype=float)


def _over_all_tags(invasion: Invasion) -> Float[np.ndarray, "state next"]:
    """Tags that each generation draws anew are averaged out, which leaves the strategies."""
    cells = invasion.point.cells
    strategies, tags = _digits(2, cells), _digits(invasion.tags, cells)
    kinds = (strategies[:, None] + 2 * tags[None]).reshape(-1, cells)
    laws = [law.reshape(len(law), cells, -1, 2).sum(2) for law in _laws(invasion, kinds)]
    each = map(_halves, np.split(np.concatenate(laws), len(strategies)))
    return np.array([(front.T @ back).ravel() for front, back in each]) / len(tags)
