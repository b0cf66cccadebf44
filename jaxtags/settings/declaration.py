"""What there is to say about a setting. Help, configs, checks and records follow from it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

from jaxtags.inputs.values import choice, is_unset
from jaxtags.settings.model_info import info_of

Reader = Callable[[str, Any], Any]  # from a name and what the user gave, to one clean value
# Among the settings of a point of results, the model's fields. No field has a space in its name.
FIELD_NAMES = "model fields"


class When(NamedTuple):
    """Where a setting counts. `text` completes "this has no effect without ..."."""

    holds: Callable[[Mapping[str, Any]], bool]
    text: str
    can_be_set: bool = True  # otherwise the model decides, and the only fix is to drop the setting


@dataclass(frozen=True)
class Setting:
    name: str
    default: Any
    read: Reader
    help: str
    counts: When | None = None
    numeric: bool = False  # a leaf of `Params`, which can be traced
    # The format version that first held it. A stored run lists all settings of version 1, and a
    # later one only if it differs from its default. So a new setting changes no stored fingerprint.
    since: int = 2
    of_run: bool = False  # an argument of `sweep`, and none of `Params`
    one_value: bool = False  # it says how other settings are read, so it cannot be an axis

    @property
    def is_later(self) -> bool:
        """Whether it came after users' models did, so that a model may have taken its name."""
        return self.since > 3

    def counts_in(self, point: Mapping[str, Any]) -> bool:
        return self.counts is None or self.counts.holds(point)


def declare(*settings: Setting) -> dict[str, Setting]:
    return {setting.name: setting for setting in settings}


def is_ours(name: str, settings: Mapping[str, Any]) -> bool:
    """Whether `name` has our meaning here. If the model has a field of that name, the field wins.

    `settings` has the model, read; or, if they come from results, the names of its fields.
    """
    fields = info_of(settings.get("model")).fields or settings.get(FIELD_NAMES, ())
    return name not in fields


def ours(name: str, settings: Mapping[str, Any]) -> Any:
    """The value of a setting that may be None, which it is if the model has taken its name."""
    return settings[name] if is_ours(name, settings) else None


def where(switch: str, *values: Any) -> When:
    names = " or ".join(filter(None, [", ".join(values[:-1]), values[-1]]))
    return When(lambda point: point[switch] in values, f"{switch}={names}")


def one_of(*options: str) -> Reader:
    return partial(choice, options=options)


def optional(reader: Reader) -> Reader:
    return lambda name, value: None if is_unset(value) else reader(name, value)
