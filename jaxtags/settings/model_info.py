"""What the rest of the code may ask of a model, be it the built-in one or a user's.

The setting `model` is None for the built-in model. `info_of` turns that into an object that answers
the same questions as a `CustomModel`, so other code asks what a model has, and not which it is.
"""

import itertools
from collections.abc import Iterable, Mapping
from typing import Any, Protocol

from jaxtags.errors import refusal
from jaxtags.inputs.strategies import STRATEGIES
from jaxtags.inputs.values import is_unset
from jaxtags.settings.custom_model import CustomModel, Field, Settings, SettingsT
from jaxtags.settings.outline import Outline

MEASURES = ("cooperation", "payoff", "same_tag", "tag_diversity", "density")
WHY_BUILT_IN = {
    "fit": "jaxtags cannot know the likelihood of your code",
    "log_prob": "jaxtags cannot know the likelihood of your code",
    "expected_offspring": "a model's own `revise` decides who has offspring",
}


class ModelInfo(Protocol):
    @property
    def title(self) -> str:
        """What messages and the live view call it."""

    @property
    def gallery(self) -> str | None:
        """Its name in the gallery, if it is from there."""

    @property
    def strategies(self) -> tuple[str, ...]:
        """All that it has, in the order of their codes."""

    @property
    def contest(self) -> tuple[str, ...]:
        """The resident and the invader of a fixation, by default."""

    @property
    def codes(self) -> tuple[str, ...]:
        """The arrays of a state that are no traits: the strategies, and any tags."""

    @property
    def fields(self) -> Mapping[str, Field]:
        """The settings that it adds to ours."""

    @property
    def lacks(self) -> tuple[str, ...]:
        """Our settings that it does not have. It may have fields of those names."""

    @property
    def refused(self) -> Mapping[tuple[str, str], str]:
        """The values of settings that it cannot run with, each with the reason and the fix."""

    def overrides(self, method: str) -> bool:
        """Whether it has its own version of a method of `Model`."""

    def outline(self, point: Settings) -> Outline:
        """What its own code keeps, reads and writes."""

    def measure_names(self, point: Settings) -> tuple[str, ...]:
        """All that can be recorded."""

    def variants(self, points: Iterable[SettingsT]) -> Iterable[SettingsT]:
        """Enough of the points to show every outline that it has among them."""

    def outlines(self, points: Iterable[Settings]) -> dict[str, Any]:
        """What a stored run must keep of those outlines, as JSON."""


class BuiltInModel:
    """The paper's model. It has no code of a user's, so its outline is empty."""

    title = "the built-in model"
    gallery = None
    strategies = STRATEGIES
    contest = ("defector", "cooperator")
    codes = ("tags", "strategies")
    fields: Mapping[str, Field] = {}
    lacks = ()
    refused: Mapping[tuple[str, str], str] = {}

    def overrides(self, method: str) -> bool:
        return False

    def outline(self, point: Settings) -> Outline:
        return Outline(traits={}, measures=(), reaches=frozenset(), shared={})

    def measure_names(self, point: Settings) -> tuple[str, ...]:
        return MEASURES

    def variants(self, points: Iterable[SettingsT]) -> Iterable[SettingsT]:
        return itertools.islice(points, 1)

    def outlines(self, points: Iterable[Settings]) -> dict[str, Any]:
        return {}


BUILT_IN_MODEL = BuiltInModel()


def info_of(model: Any) -> ModelInfo:
    """For a value of `model`. A mere name, as in results, gets the built-in model's answers."""
    return model if isinstance(model, CustomModel) else BUILT_IN_MODEL


def has_setting(name: str, settings: Settings) -> bool:
    """Whether the model of these settings has our setting `name`."""
    return name not in info_of(settings.get("model")).lacks


def tag_count(settings: Settings) -> int:
    """How many tags there are. A user's model has none, though it may have a trait for them."""
    return settings["num_tags"] if has_setting("num_tags", settings) else 0


def check_allowed(model: Any, name: str, value: str) -> None:
    """Refuses a value of a setting that the model cannot run with."""
    if problem := info_of(model).refused.get((name, value)):
        raise refusal(name, value, f"this cannot run model={model}: {problem}")


def require_built_in(model: Any, what: str) -> None:
    """`model` may be as typed, so that a user's file is refused without being executed."""
    if not is_unset(model):
        problem = f"{what} takes only the built-in model: {WHY_BUILT_IN[what]}."
        fix = "Drop model=, or study yours with run, sweep or search."
        raise refusal("model", model, f"{problem} {fix}")


def recall_model(record: Mapping[str, Any]) -> None:
    """Lets the model of a restored record answer from the record, since it has no code."""
    model = record["settings"].get("model")
    if isinstance(model, CustomModel):
        model.remember(record.get("outlines", {}))
    elif model is not None:  # as text it would name a file, which opening a run must never execute
        raise refusal("model", model, "this is no record that jaxtags wrote. Restore run.json.")
