"""The strategies, and the settings that name some of them."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

from jaxtags.inputs.values import choice, choices, is_list, is_unset, number, refusal, whole

STRATEGIES = ("defector", "heterophile", "homophile", "cooperator")
EMPTY = -2  # the tag and the strategy of a cell without an agent; -1 means "no data"
OCCUPANTS = (*STRATEGIES, "empty")


class Mix(Mapping[str, float]):
    """Weights or counts of strategies. Hashable, so that `jit` can treat it as static."""

    def __init__(self, weights: Mapping[str, float]) -> None:
        self._weights = {name: weights[name] for name in OCCUPANTS if name in weights}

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


def read_strategies(name: str, value: Any) -> tuple[str, ...]:
    result = STRATEGIES if str(value).lower() == "all" else choices(name, value, STRATEGIES)
    if not result:
        raise refusal(name, value, f"give at least one of {', '.join(STRATEGIES)}.")
    return result


def read_initial(name: str, value: Any) -> str | Mix:
    if is_list(value):
        raise refusal(name, value, "give a name, or weights such as {defector:1,cooperator:9}.")
    if not _is_mix(value):
        return choice(name, value, ("uniform", *OCCUPANTS))
    weights = _mix(name, value, OCCUPANTS, partial(number, low=0, high=1e15))
    if not any(weights.values()):
        raise refusal(name, value, "give at least one strategy a weight above 0.")
    return weights


def read_invaders(name: str, value: Any) -> Mix | None:
    if is_unset(value):
        return None
    if is_list(value) or not _is_mix(value):
        raise refusal(name, value, "give each strategy its number of cells, as in {cooperator:1}.")
    return _mix(name, value, STRATEGIES, partial(whole, low=0, high=2**31 - 1)) or None


def _is_mix(value: Any) -> bool:
    return isinstance(value, Mapping) or ":" in str(value)


def _mix(name: str, value: Any, names: tuple[str, ...], read: Callable[[str, Any], Any]) -> Mix:
    if isinstance(value, Mapping):
        pairs = list(value.items())
    else:  # a label, such as defector:1+cooperator:9
        pairs = [part.partition(":")[::2] for part in str(value).strip("{}").split("+")]
    amounts = {choice(name, key, names): read(f"{name}.{key}", amount) for key, amount in pairs}
    if len(amounts) < len(pairs):
        raise refusal(name, value, "a strategy is named twice. Give each one number.")
    return Mix(amounts)


def initial_weights(model: Mapping[str, Any]) -> list[float]:
    """The probability of each of `OCCUPANTS` in a cell of generation 0 that no invader takes."""
    initial = model["initial"]
    if initial == "uniform":
        others = [name for name in model["strategies"] if name not in (model["invaders"] or ())]
        initial = dict.fromkeys(others or model["strategies"], 1.0)
    elif isinstance(initial, str):
        initial = {initial: 1.0}
    return [initial.get(name, 0.0) / sum(initial.values()) for name in OCCUPANTS]
