"""The strategies, and the settings that name some of them."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from typing import Any

from jaxtags.errors import refusal, suggestion
from jaxtags.inputs.values import is_list, is_unset, number, whole

STRATEGIES = ("defector", "heterophile", "homophile", "cooperator")
EMPTY = -2  # the tag and the strategy of a cell without an agent; -1 means "no data"
OCCUPANTS = (*STRATEGIES, "empty")


class Mix(Mapping[str, float]):
    """Weights or counts of strategies. Hashable, so that `jit` can treat it as static."""

    def __init__(self, weights: Mapping[str, float]) -> None:
        self._weights = dict(weights)

    def __getitem__(self, name: str) -> float:
        return self._weights[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._weights)

    def __len__(self) -> int:
        return len(self._weights)

    def __hash__(self) -> int:
        return hash(tuple(self._weights.items()))

    def __repr__(self) -> str:
        return repr(self._weights)


def read_strategy(name: str, value: Any, names: tuple[str, ...] = STRATEGIES) -> str:
    """A model's names may have capitals and spaces, so the exact spelling comes first."""
    if str(value) in names:
        return str(value)
    near = [option for option in names if _folded(option) == _folded(str(value))]
    if len(near) != 1:
        hint = suggestion(_folded(str(value)), names)
        raise refusal(name, value, f"unknown name. {hint}Choose from {', '.join(names)}.")
    return near[0]


def _folded(text: str) -> str:
    return re.sub(r"[\s-]+", "_", text.strip().lower())


def read_strategies(name: str, value: Any, names: tuple[str, ...] = STRATEGIES) -> tuple[str, ...]:
    if isinstance(value, str) and value in names:
        return (value,)
    if str(value).lower() == "all":
        return names
    items = () if is_unset(value) else re.split("[+,]", value) if isinstance(value, str) else value
    if isinstance(items, Mapping) or not isinstance(items, Iterable):
        raise refusal(name, value, f"give a list of names from {', '.join(names)}.")
    if not (chosen := {read_strategy(name, item, names) for item in items}):
        raise refusal(name, value, f"give at least one of {', '.join(names)}.")
    return tuple(option for option in names if option in chosen)


def read_initial(name: str, value: Any, names: tuple[str, ...] = OCCUPANTS) -> str | Mix:
    if is_list(value):
        raise refusal(name, value, "give a name, or weights such as {defector:1,cooperator:9}.")
    if not _is_mix(value) or str(value) in names:
        return read_strategy(name, value, ("uniform", *names))
    weights = _mix(name, value, names, partial(number, low=0, high=1e15))
    if not any(weights.values()):
        raise refusal(name, value, "give at least one strategy a weight above 0.")
    return weights


def read_invaders(name: str, value: Any, names: tuple[str, ...] = STRATEGIES) -> Mix | None:
    if is_unset(value):
        return None
    if is_list(value) or not _is_mix(value):
        raise refusal(name, value, "give each strategy its number of cells, as in {cooperator:1}.")
    return _mix(name, value, names, partial(whole, low=0, high=2**31 - 1)) or None


def _is_mix(value: Any) -> bool:
    return isinstance(value, Mapping) or ":" in str(value)


def _mix(name: str, value: Any, names: tuple[str, ...], read: Callable[[str, Any], Any]) -> Mix:
    if isinstance(value, Mapping):
        pairs = list(value.items())
    else:  # a label, such as defector:1+cooperator:9
        pairs = [part.partition(":")[::2] for part in str(value).strip("{}").split("+")]
    amounts = {read_strategy(name, key, names): read(f"{name}.{key}", x) for key, x in pairs}
    if len(amounts) < len(pairs):
        raise refusal(name, value, "a strategy is named twice. Give each one number.")
    return Mix({key: amounts[key] for key in names if key in amounts})
