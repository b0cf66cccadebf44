"""What there is to say about a setting. Help, configs, checks and records follow from it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

from jaxtags.inputs.values import choice, is_unset

Reader = Callable[[str, Any], Any]  # from a name and what the user gave, to one clean value


class When(NamedTuple):
    """Where a setting counts. `text` completes "this has no effect without ..."."""

    holds: Callable[[Mapping[str, Any]], bool]
    text: str


@dataclass(frozen=True)
class Setting:
    name: str
    default: Any
    read: Reader
    help: str
    counts: When | None = None
    numeric: bool = False  # a leaf of `Params`, which can be traced
    # The format version that first held it. A record has those of version 1, and any other only
    # away from its default, so a new setting changes no stored fingerprint.
    since: int = 2

    def counts_in(self, point: Mapping[str, Any]) -> bool:
        return self.counts is None or self.counts.holds(point)


def declare(*settings: Setting) -> dict[str, Setting]:
    return {setting.name: setting for setting in settings}


def where(switch: str, *values: Any) -> When:
    names = " or ".join(filter(None, [", ".join(values[:-1]), values[-1]]))
    return When(lambda point: point[switch] in values, f"{switch}={names}")


def one_of(*options: str) -> Reader:
    return partial(choice, options=options)


def optional(reader: Reader) -> Reader:
    return lambda name, value: None if is_unset(value) else reader(name, value)
