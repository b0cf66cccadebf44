"""A step that picks parents by the user's own rule."""

from collections.abc import Callable

from jaxtyping import Array, Float, PRNGKeyArray

from jaxtags.model.params import Params, single
from jaxtags.model.rules import OwnRule
from jaxtags.model.schedules import OWN_SCHEDULE
from jaxtags.model.state import State, checked_state
from jaxtags.model.step import Step, generation
from jaxtags.model.structures.questions import Logits
from jaxtags.settings.values import refusal


def step_with(rule: Callable[[Float[Array, "candidate *cell"], Params], Logits]) -> Step:
    """A `step` that picks parents by your own `rule(payoffs, params) -> logits`."""

    def custom_step(key: PRNGKeyArray, state: State, params: Params) -> State:
        params = single(params)
        if params.update in OWN_SCHEDULE:
            problem = "a cell has no candidate parents there, for step_with's rule to weigh."
            raise refusal("update", params.update, f"{problem} Leave update=softmax.")
        return generation(key, checked_state(state, params), params, OwnRule(rule))

    return custom_step
