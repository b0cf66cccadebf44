"""One generation of the model: the definition that every kernel is held to."""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray

from jaxtags.inputs.values import refusal
from jaxtags.model.interaction import play
from jaxtags.model.mutation import children
from jaxtags.model.params import Params, single
from jaxtags.model.rules import RULES, OwnRule, Rule, parent_logits
from jaxtags.model.schedules import OWN_SCHEDULE, one_by_one
from jaxtags.model.state import State, agents_at, checked_state
from jaxtags.model.structures import Structure, structure_of
from jaxtags.model.structures.protocol import Logits

Step = Callable[[PRNGKeyArray, State, Params], State]


def reproduce(
    key: PRNGKeyArray, state: State, structure: Structure, params: Params, rule: Rule | OwnRule
) -> State:
    """The paper's "Reproduction and inheritance", for all cells at once."""
    parent_key, tag_key, strategy_key = jax.random.split(key, 3)
    pi = play(state, params, structure)

    parents, blocks = [], structure.blocks  # the torus is one block
    keys = jax.random.split(parent_key, len(blocks)) if len(blocks) > 1 else [parent_key]
    for block_key, block in zip(keys, blocks, strict=True):
        logits = parent_logits(rule, pi, params, structure, block)
        chosen = jax.random.categorical(block_key, logits, axis=0)
        parents.append(jnp.take_along_axis(block.places, chosen[None], axis=0)[0])

    return children(tag_key, strategy_key, agents_at(state, structure.join(parents)), params)


def step(key: PRNGKeyArray, state: State, params: Params) -> State:
    """The next generation. Pure: it works under `jit`, `vmap` and `scan`."""
    params = single(params)
    return generation(key, checked_state(state, params), params, RULES.get(params.update))


@partial(jax.jit, static_argnums=3)
def generation(
    key: PRNGKeyArray, state: State, params: Params, rule: Rule | OwnRule | None
) -> State:
    structure = structure_of(params)
    if rule is None:
        return OWN_SCHEDULE[params.update](key, state, params, structure)
    if params.schedule == "asynchronous":
        return one_by_one(partial(reproduce, params=params, rule=rule), key, state, structure)
    return reproduce(key, state, structure, params, rule)


def step_with(rule: Callable[[Float[Array, "candidate *cell"], Params], Logits]) -> Step:
    """A `step` that picks parents by your own `rule(payoffs, params) -> logits`."""

    def custom_step(key: PRNGKeyArray, state: State, params: Params) -> State:
        params = single(params)
        if params.update in OWN_SCHEDULE:
            problem = "a cell has no candidate parents there, for step_with's rule to weigh."
            raise refusal("update", params.update, f"{problem} Leave update=softmax.")
        return generation(key, checked_state(state, params), params, OwnRule(rule))

    return custom_step
