"""The model's parameters: defaults, ranges, and how they constrain each other."""

import math
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from typing import Any

from jaxtags.settings.values import (
    SettingError,
    choice,
    choices,
    flag,
    is_list,
    is_unset,
    number,
    refusal,
    show,
    whole,
)

STRATEGIES = ("defector", "heterophile", "homophile", "cooperator")
MATRIX = ("reward", "sucker", "temptation", "punishment")
NUMERIC = ("b", "c", "beta", "mu", "mu_tag", *MATRIX)
MAX_SIDE = 40_000  # cells are counted in an int32

DEFAULTS: dict[str, Any] = {
    "treatment": "random",
    "n": 50,
    "r": 1,
    "neighborhood": "moore",
    "num_tags": 2,
    "b": 4.2,
    "c": 1.0,
    "beta": 1.0,
    "mu": 0.03,
    "mu_tag": None,
    "strategies": STRATEGIES,
    "initial": "uniform",
    "game": "donation",
    **dict.fromkeys(MATRIX),
    "self_play": False,
    "update": "softmax",
    "schedule": "synchronous",
}

# A parameter that counts only where another setting has a certain value.
USED_ONLY_WITH = {
    "mu_tag": ("treatment", "inherited"),
    **dict.fromkeys(("b", "c"), ("game", "donation")),
    **dict.fromkeys(MATRIX, ("game", "matrix")),
}


class Mix(Mapping[str, float]):
    """Weights of strategies. Hashable, so that `jit` can treat it as static."""

    def __init__(self, weights: Mapping[str, float]) -> None:
        self._weights = {name: weights[name] for name in STRATEGIES if name in weights}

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


def _payoff(name: str, value: Any) -> float:
    result = number(name, value, -1e30, 1e30)
    if 0 < abs(result) < 1e-30:
        raise refusal(name, value, "too small for float32. Scale payoffs up and beta down.")
    return result


def _probability(name: str, value: Any) -> float:
    result = number(name, value, 0, 1)
    if 0 < result < 1e-8:
        actual = round(result * 2**32) / 2**32
        message = f"{name}={result:g} acts as {actual:.3g}: mutation has a resolution of 2^-32."
        warnings.warn(message, stacklevel=2)
    return result


def _strategies(name: str, value: Any) -> tuple[str, ...]:
    result = STRATEGIES if str(value).lower() == "all" else choices(name, value, STRATEGIES)
    if not result:
        raise refusal(name, value, f"give at least one of {', '.join(STRATEGIES)}.")
    return result


def _initial(name: str, value: Any) -> str | Mix:
    if is_list(value):
        raise refusal(name, value, "give a name, or weights such as {defector:1,cooperator:9}.")
    if isinstance(value, Mapping):
        pairs = list(value.items())
    elif ":" in str(value):  # a label, such as defector:1+cooperator:9
        pairs = [part.partition(":")[::2] for part in str(value).split("+")]
    else:
        return choice(name, value, ("uniform", *STRATEGIES))
    weights = {
        choice(name, strategy, STRATEGIES): number(f"{name}.{strategy}", weight, 0, 1e15)
        for strategy, weight in pairs
    }
    if len(weights) < len(pairs):
        raise refusal(name, value, "a strategy is named twice. Give each one weight.")
    if not any(weights.values()):
        raise refusal(name, value, "give at least one strategy a weight above 0.")
    return Mix(weights)


Reader = Callable[[str, Any], Any]


def optional(reader: Reader) -> Reader:
    return lambda name, value: None if is_unset(value) else reader(name, value)


READERS: dict[str, Reader] = {
    "treatment": partial(choice, options=("random", "inherited")),
    "n": partial(whole, low=1, high=MAX_SIDE),
    "r": partial(whole, low=1, high=50),
    "neighborhood": partial(choice, options=("moore", "von_neumann")),
    "num_tags": partial(whole, low=1, high=256),
    "b": _payoff,
    "c": _payoff,
    "beta": partial(number, low=0, high=math.inf),
    "mu": _probability,
    "mu_tag": optional(_probability),
    "strategies": _strategies,
    "initial": _initial,
    "game": partial(choice, options=("donation", "matrix")),
    **dict.fromkeys(MATRIX, optional(_payoff)),
    "self_play": flag,
    "update": partial(choice, options=("softmax", "fermi")),
    "schedule": partial(choice, options=("synchronous", "asynchronous")),
}


def label(value: Any) -> Any:
    """Short text for a set or a mix of strategies; any other value as it is."""
    if isinstance(value, Mapping):
        return "+".join(f"{name}:{show(weight)}" for name, weight in value.items())
    if isinstance(value, tuple):
        return "all" if value == STRATEGIES else "+".join(value) or "none"
    return value


def initial_weights(initial: str | Mapping[str, float], strategies: Iterable[str]) -> list[float]:
    """The probability of each strategy, by code, in generation 0."""
    if isinstance(initial, str):
        initial = dict.fromkeys(strategies if initial == "uniform" else [initial], 1.0)
    return [initial.get(name, 0.0) / sum(initial.values()) for name in STRATEGIES]


def check_together(point: Mapping[str, Any]) -> None:
    n, r, allowed = point["n"], point["r"], point["strategies"]
    if n < 2 * r + 1:
        problem = f"with r={r} a neighbourhood would overlap itself. Use n={2 * r + 1} or more."
        raise refusal("n", n, problem)
    for name, weight in zip(STRATEGIES, initial_weights(point["initial"], allowed), strict=True):
        if weight and name not in allowed:
            problem = f"{name} is not in strategies={show(allowed)}. Add it there, or drop it here."
            raise refusal("initial", point["initial"], problem)


def check_game(point: Mapping[str, Any]) -> None:
    """Checked when the game is played, since a grid may still supply an entry."""
    missing = [name for name in MATRIX if point[name] is None]
    if point["game"] == "matrix" and missing:
        raise SettingError(f"game=matrix: it needs all four payoffs. Give {', '.join(missing)}.")


def is_used(name: str, point: Mapping[str, Any]) -> bool:
    if name not in USED_ONLY_WITH:
        return True
    switch, needed = USED_ONLY_WITH[name]
    return bool(point[switch] == needed)


def check_all_used(points: Iterable[Mapping[str, Any]]) -> None:
    """Refuse a parameter that was changed although no point depends on it."""
    changed, used = {}, set()
    for point in points:
        for name in USED_ONLY_WITH:
            if name in point and is_used(name, point):
                used.add(name)
            elif name in point and point[name] != DEFAULTS[name]:
                changed[name] = point[name]
    for name, value in changed.items():
        if name not in used:
            switch, needed = USED_ONLY_WITH[name]
            problem = (
                f"this has no effect without {switch}={needed}. "
                f"Set that, or leave {name}={show(DEFAULTS[name])}."
            )
            raise refusal(name, value, problem)


def neighborhood_size(r: int, neighborhood: str) -> int:
    """Cells in a neighbourhood, the centre included."""
    return (2 * r + 1) ** 2 if neighborhood == "moore" else 2 * r * (r + 1) + 1
