"""Which parameters a fit may leave free."""

from collections.abc import Mapping
from typing import Any

from jaxtags.settings.combinations import CONDITIONAL, check_game, is_used
from jaxtags.settings.model import MATRIX, NUMERIC
from jaxtags.settings.values import choice, is_list, refusal


def require_synchronous(schedule: str, what: str) -> None:
    if schedule != "synchronous":
        problem = f"{what} has no closed form when cells change one by one."
        raise refusal("schedule", schedule, f"{problem} Use schedule=synchronous.")


def require_used(setting: str, value: Any, name: str, point: Mapping[str, Any]) -> None:
    if not is_used(name, point):
        problem = (
            f"{name} has no effect without {CONDITIONAL[name].text}. Set that, or drop {name}."
        )
        raise refusal(setting, value, problem)


def checked_free(free: Any, point: Mapping[str, Any]) -> tuple[str, ...]:
    require_synchronous(point["schedule"], "the likelihood")
    check_game(point)
    given = free if is_list(free) or isinstance(free, set) else [free]
    names = tuple(dict.fromkeys(choice("free", name, NUMERIC) for name in given))
    if not names:
        raise refusal("free", free, f"name at least one of {', '.join(NUMERIC)}.")
    for name in names:
        require_used("free", names, name, point)
    if {"b", "c", "beta"} <= set(names):
        problem = "only the products beta*b and beta*c are identified. Fix one of b, c and beta."
        raise refusal("free", names, problem)
    if set(MATRIX) <= set(names):
        raise refusal("free", names, "only differences of payoffs are identified. Fix one payoff.")
    payoffs = [name for name in names if name in ("b", "c", *MATRIX)]
    if payoffs and "beta" not in names and point["beta"] == float("inf"):
        problem = f"the likelihood is then a step function of {payoffs[0]}. Use a finite beta."
        raise refusal("beta", point["beta"], problem)
    return names
