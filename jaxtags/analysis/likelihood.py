"""The exact probability of one generation, given the one before."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxtags.analysis.mechanism import parent_log_probabilities, require_candidates
from jaxtags.errors import SettingError
from jaxtags.inputs.strategies import STRATEGIES
from jaxtags.model.mutation import strategy_law, tag_law
from jaxtags.model.params import Params, as_dict, single
from jaxtags.model.state import State, agents_at, checked_state, each_population
from jaxtags.model.structures import structure_of
from jaxtags.settings.fit_settings import require_plain_links
from jaxtags.settings.model_info import require_built_in

LARGEST_EXPONENT = 80.0  # that float32 holds


def log_prob(next_state: State, state: State, params: Params) -> Float[Array, " *batch"]:
    """Compute the exact log-probability of one generation, given the one before.

    It works under `jit`, and is differentiable in the numeric settings.

    Args:
        next_state: The later population, or several along leading axes.
        state: The earlier one, with the same shape.
        params: The settings of one point of the built-in model.

    Returns:
        log P(`next_state` | `state`), summed over cells, with the leading axes of the states.
        It is `-inf` if the model cannot take that step.

    Raises:
        SettingError: If the states do not fit `params`. Also for a model of your own, for weights,
            directions or a second graph, and where cells change one by one.

    Examples:
        >>> import jax, jaxtags
        >>> params = jaxtags.Params(n=10)
        >>> state = jaxtags.init(jax.random.key(0), params)
        >>> next_state = jaxtags.step(jax.random.key(1), state, params)
        >>> bool(jaxtags.log_prob(next_state, state, params) < 0)
        True
    """
    params = single(params)
    require_built_in(params.model, "log_prob")
    require_plain_links(as_dict(params), "log_prob")
    require_candidates(params, "the likelihood")
    any_strategy = params.replace(strategies=STRATEGIES)
    after, before = (checked_state(s, any_strategy, batch_axes=None) for s in (next_state, state))
    if after.tags.shape != before.tags.shape:
        shapes = f"{after.tags.shape} and {before.tags.shape}"
        raise SettingError(f"next_state and state have shapes {shapes}. Give equal ones.")
    return each_population(lambda a, b: cell_log_probs(a, b, params).sum(), params, after, before)


@jax.jit
def cell_log_probs(after: State, before: State, params: Params) -> Float[Array, " *cell"]:
    """Given `before`, the cells of `after` are independent: each is a mixture over its parents."""
    structure, parts = structure_of(params), []
    for places, log_chances in parent_log_probabilities(before, params):
        parents, child = agents_at(before, places), agents_at(after, places[:1])
        inherits = tag_law(parents.tags == child.tags, params)
        inherits *= strategy_law(params)[parents.strategies, child.strategies]
        parts.append(_log_mixture(log_chances, inherits))
    return structure.join(parts)


def _log_mixture(
    log_chances: Float[Array, "candidate *cell"], inherits: Float[Array, "candidate *cell"]
) -> Float[Array, " *cell"]:
    """`logsumexp` would drop the derivative of a term that `inherits` makes 0, as at mu=0."""
    top = jnp.where(inherits > 0, log_chances, -jnp.inf).max(axis=0, keepdims=True)
    top = jax.lax.stop_gradient(jnp.where(jnp.isfinite(top), top, 0))
    terms = inherits * jnp.exp(jnp.minimum(log_chances - top, LARGEST_EXPONENT))
    return top[0] + jnp.log(terms.sum(axis=0))
