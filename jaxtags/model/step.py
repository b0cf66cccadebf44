"""One generation of the model: the definition that every kernel is held to."""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray

from jaxtags.errors import refusal
from jaxtags.model.custom.definition import complete, next_generation
from jaxtags.model.interaction import play
from jaxtags.model.mutation import children
from jaxtags.model.params import Params, single
from jaxtags.model.rules import RULES, CustomRule, Rule, parent_logits
from jaxtags.model.schedules import OWN_SCHEDULE, one_by_one
from jaxtags.model.state import State, agents_at, checked_state
from jaxtags.model.structures import Structure, graphs_of, structure_of
from jaxtags.model.structures.protocol import Logits

Step = Callable[[PRNGKeyArray, State, Params], State]


def reproduce(
    key: PRNGKeyArray, state: State, structure: Structure, params: Params, rule: Rule | CustomRule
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
    """Make the next generation. The function is pure: it works under `jit`, `vmap` and `scan`.

    It is the definition of the model. `simulate` and `sweep` follow the same law, and are faster.

    Args:
        key: A JAX random key. Use a new one for each generation.
        state: One population, from `init` or an earlier `step`.
        params: The settings of one point.

    Returns:
        The population after one generation. If `schedule` is asynchronous, that is as many events
        as there are cells.

    Raises:
        SettingError: If the state does not fit `params`, or a model of your own has a mistake.

    Examples:
        >>> import jax, jaxtags
        >>> params = jaxtags.Params(n=10, initial="cooperator", mu=0)
        >>> state = jaxtags.init(jax.random.key(0), params)
        >>> int(jaxtags.step(jax.random.key(1), state, params).strategies.min())
        3
    """
    params = single(params)
    if params.model is not None:
        return next_generation(key, complete(checked_state(state, params), params), params)
    return generation(key, checked_state(state, params), params, RULES.get(params.update))


@partial(jax.jit, static_argnums=3)
@jax.numpy_dtype_promotion("standard")  # with 64 bits, counts in float32 meet payoffs in float64
def generation(
    key: PRNGKeyArray, state: State, params: Params, rule: Rule | CustomRule | None
) -> State:
    structure = structure_of(params)
    if rule is None:
        return OWN_SCHEDULE[params.update](key, state, params, structure)
    if params.schedule == "asynchronous":
        return one_by_one(partial(reproduce, params=params, rule=rule), key, state, structure)
    return reproduce(key, state, structure, params, rule)


def step_with(rule: Callable[[Float[Array, "candidate *cell"], Params], Logits]) -> Step:
    """Make a `step` for the built-in model that picks parents by a rule of your own.

    Args:
        rule: Takes the payoffs of each cell's candidate parents, along the first axis with the
            cell itself first, and the `Params`. It gives their logits, in the same shape.

    Returns:
        A function like `step`, which `simulate` and `sweep` take as `kernel=`.

    Raises:
        SettingError: When the step is called with a `model`, with an `update` under which a
            cell has no candidate parents, or with weights on the edges to parents.

    Examples:
        >>> import jax, jaxtags
        >>> neutral = jaxtags.step_with(lambda payoffs, params: 0 * payoffs)
        >>> params = jaxtags.Params(n=10)
        >>> state = jaxtags.init(jax.random.key(0), params)
        >>> neutral(jax.random.key(1), state, params).strategies.shape
        (10, 10)
    """

    def custom_step(key: PRNGKeyArray, state: State, params: Params) -> State:
        params = single(params)
        if params.model is not None:
            problem = "step_with changes the built-in model. Write the rule in the model's revise."
            raise refusal("model", params.model, problem)
        if params.update in OWN_SCHEDULE:
            problem = "a cell has no candidate parents there, for step_with's rule to weigh."
            raise refusal("update", params.update, f"{problem} Leave update=softmax.")
        if graphs_of(params)[1].weighted:
            problem = "step_with's rule sees payoffs alone, and cannot weigh the edges to parents."
            fix = "Write it in the `revise` of a jaxtags.Model, or drop edge_weight."
            raise refusal("edge_weight", params.edge_weight, f"{problem} {fix}")
        return generation(key, checked_state(state, params), params, CustomRule(rule))

    return custom_step
