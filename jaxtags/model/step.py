"""One generation of the model: the definition that every kernel is held to."""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
from jaxtyping import PRNGKeyArray

from jaxtags.model.asynchronous import one_by_one
from jaxtags.model.interaction import play
from jaxtags.model.lattice import look, offsets, stack
from jaxtags.model.mutation import mutate, strategy_codes, tag_mutation
from jaxtags.model.params import Params, single
from jaxtags.model.rules import RULES, Rule
from jaxtags.model.state import State, checked_state

Step = Callable[[PRNGKeyArray, State, Params], State]


def reproduce(key: PRNGKeyArray, state: State, params: Params, rule: Rule) -> State:
    """The paper's "Reproduction and inheritance", for all cells at once."""
    parent_key, tag_key, strategy_key = jax.random.split(key, 3)
    candidates = offsets(params.r, params.neighborhood)

    pi = play(state, params)
    logits = rule(stack(pi, candidates), params)
    parent = jnp.asarray(candidates)[jax.random.categorical(parent_key, logits, axis=0)]

    t, s = look(state.tags, parent), look(state.strategies, parent)
    return State(
        tags=mutate(tag_key, t, tag_mutation(params), range(params.num_tags)),
        strategies=mutate(strategy_key, s, params.mu, strategy_codes(params)),
    )


def step(key: PRNGKeyArray, state: State, params: Params) -> State:
    """The next generation. Pure: it works under `jit`, `vmap` and `scan`."""
    params = single(params)
    return _generation(key, checked_state(state, params), params, RULES[params.update])


def step_with(rule: Rule) -> Step:
    """A `step` that picks parents by your own `rule(payoffs, params) -> logits`."""

    def custom_step(key: PRNGKeyArray, state: State, params: Params) -> State:
        params = single(params)
        return _generation(key, checked_state(state, params), params, rule)

    return custom_step


@partial(jax.jit, static_argnums=3)
def _generation(key: PRNGKeyArray, state: State, params: Params, rule: Rule) -> State:
    if params.schedule == "asynchronous":
        return one_by_one(partial(reproduce, params=params, rule=rule), key, state, params.r)
    return reproduce(key, state, params, rule)
