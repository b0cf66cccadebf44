"""The log-likelihood of a history and its derivatives, summed a chunk at a time.

Call these in 64-bit mode: a sum over millions of cells has to resolve a fraction of one.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from jaxtags.analysis.likelihood import cell_log_probs
from jaxtags.analysis.state_history import StateHistory
from jaxtags.model.params import Params
from jaxtags.model.state import State

Vector = Float[np.ndarray, " free"]
Matrix = Float[np.ndarray, "free free"]


class Score(NamedTuple):
    log_likelihood: float
    gradient: Vector
    information: Matrix  # the sum of the outer products of the cells' gradients


def _cells(
    values: Float[Array, " free"],
    free: tuple[str, ...],
    params: Params,
    states: State,
    real: Bool[Array, " step"],
) -> Float[Array, "step *cell"]:
    params = params.replace(**dict(zip(free, values, strict=True)))
    after, before = (
        State(states.tags[part], states.strategies[part]) for part in (np.s_[1:], np.s_[:-1])
    )
    cells = jax.vmap(cell_log_probs, in_axes=(0, 0, None))(after, before, params)
    return jnp.where(jnp.expand_dims(real, range(1, cells.ndim)), cells, 0)


@partial(jax.jit, static_argnums=1)
def _first_order(values: Float[Array, " free"], free: tuple[str, ...], *data: Any) -> Any:
    gradients, cells = jax.jacfwd(lambda x: (_cells(x, free, *data),) * 2, has_aux=True)(values)
    return cells, gradients.reshape(-1, len(free))


@partial(jax.jit, static_argnums=1)
def _second_order(values: Float[Array, " free"], free: tuple[str, ...], *data: Any) -> Any:
    return jax.jacfwd(jax.jacfwd(lambda x: _cells(x, free, *data).sum()))(values)


def score(
    values: Vector,
    free: tuple[str, ...],
    params: Params,
    history: StateHistory,
    impossible: Callable[[tuple[int, ...]], None] = lambda _: None,
) -> Score:
    """`impossible` is called with ([replicate,] time, *cell) of a cell that has probability 0."""
    total, gradient, information = 0.0, np.zeros(len(free)), np.zeros((len(free), len(free)))
    for (*replicate, first), states, real in history.chunks(params):
        cells, gradients = jax.device_get(_first_order(values, free, params, states, real))
        if not np.isfinite(cells).all():
            step, *cell = np.argwhere(~np.isfinite(cells))[0].tolist()
            impossible((*replicate, first + step + 1, *cell))
            return Score(-np.inf, gradient, information)
        total += cells.sum()
        gradient += gradients.sum(0)
        information += np.einsum("ci,cj->ij", gradients, gradients)
    return Score(float(total), gradient, information)


def hessian(values: Vector, free: tuple[str, ...], params: Params, history: StateHistory) -> Matrix:
    parts = (_second_order(values, free, params, *chunk[1:]) for chunk in history.chunks(params))
    return np.asarray(sum(map(np.asarray, parts)))
