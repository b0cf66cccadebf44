"""The exact probability of one generation, given the one before."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxtags.analysis.mechanism import parent_log_probabilities
from jaxtags.model.lattice import offsets, stack
from jaxtags.model.mutation import tag_mutation
from jaxtags.model.params import Params, single
from jaxtags.model.state import State, checked_state
from jaxtags.settings.fitting import require_synchronous
from jaxtags.settings.model import STRATEGIES
from jaxtags.settings.values import SettingError


def log_prob(next_state: State, state: State, params: Params) -> Float[Array, " *batch"]:
    """log P(`next_state` | `state`), summed over cells; -inf if the model cannot take that step.

    Differentiable in the numeric parameters. Leading axes of the two states are paired.
    """
    params = single(params)
    require_synchronous(params.schedule, "the likelihood")
    any_strategy = params.replace(strategies=STRATEGIES)
    after, before = (checked_state(s, any_strategy, batch_axes=None) for s in (next_state, state))
    if after.tags.shape != before.tags.shape:
        shapes = f"{after.tags.shape} and {before.tags.shape}"
        raise SettingError(f"next_state and state have shapes {shapes}. Give equal ones.")
    each = cell_log_probs
    for _ in after.tags.shape[:-2]:
        each = jax.vmap(each, in_axes=(0, 0, None))  # type: ignore[assignment]
    return each(after, before, params).sum(axis=(-2, -1))


@jax.jit
def cell_log_probs(after: State, before: State, params: Params) -> Float[Array, "n n"]:
    """Given `before`, the cells of `after` are independent: each is a mixture over its parents."""
    candidates = offsets(params.r, params.neighborhood)
    mu, mu_tag = params.mu, tag_mutation(params)
    allowed = jnp.array([name in params.strategies for name in STRATEGIES])[after.strategies]

    same_tag = stack(before.tags, candidates) == after.tags
    same_strategy = stack(before.strategies, candidates) == after.strategies
    tag = jnp.where(same_tag, 1 - mu_tag, 0) + mu_tag / params.num_tags
    strategy = jnp.where(same_strategy, 1 - mu, 0)
    strategy += jnp.where(allowed, mu / len(params.strategies), 0)
    return jax.nn.logsumexp(parent_log_probabilities(before, params), axis=0, b=tag * strategy)
