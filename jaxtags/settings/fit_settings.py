"""Which parameters a fit may leave free."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from jaxtags.errors import refusal
from jaxtags.inputs.values import choice
from jaxtags.settings.combinations import check_game, is_used
from jaxtags.settings.declared import of_model
from jaxtags.settings.links import unusual
from jaxtags.settings.model_info import require_built_in
from jaxtags.settings.model_settings import MATRIX, NUMERIC

USUALLY_FREE = ("b", "beta", "mu")
RANGES = {"beta": (0, math.inf), "mu": (0, 1), "mu_tag": (0, 1)}
NO_LIKELIHOOD = "the likelihood, and what it can identify, have been worked out only for that"


def require_plain_links(point: Mapping[str, Any], what: str, reason: str = NO_LIKELIHOOD) -> None:
    for name in unusual(point):
        problem = f"{what} takes one graph, without weights or directions: {reason}."
        plain = "with edge_direction=both" if name == "edge_direction" else f"without {name}"
        raise refusal(name, point[name], f"{problem} Give settings and data {plain}.")


def require_synchronous(schedule: str, what: str) -> None:
    if schedule != "synchronous":
        problem = f"{what} has no closed form when cells change one by one."
        raise refusal("schedule", schedule, f"{problem} Use schedule=synchronous.")


def require_used(setting: str, value: Any, name: str, point: Mapping[str, Any]) -> None:
    if not is_used(name, point):
        condition = of_model(point.get("model"))[name].counts
        assert condition
        problem = f"{name} has no effect without {condition.text}. Set that, or drop {name}."
        raise refusal(setting, value, problem)


def checked_free(free: Any, point: Mapping[str, Any]) -> tuple[str, ...]:
    """`free=None` is those of b, beta and mu that count."""
    require_built_in(point.get("model"), "fit")
    require_plain_links(point, "fit")
    if point["update"] in ("birth_death", "ecological"):
        problem = "the likelihood has no closed form when births come one by one."
        raise refusal("update", point["update"], f"{problem} Fit data from a synchronous rule.")
    require_synchronous(point["schedule"], "the likelihood")
    check_game(point)
    if free is None:
        free = [name for name in USUALLY_FREE if is_used(name, point)]
    given = [free] if isinstance(free, str) or not isinstance(free, Iterable) else free
    names = tuple(dict.fromkeys(choice("free", name, NUMERIC) for name in given))
    if not names:
        raise refusal("free", free, f"name at least one of {', '.join(NUMERIC)}.")
    for name in names:
        require_used("free", names, name, point)
    if tied := _unidentified(set(names), point):
        raise refusal("free", names, tied)
    payoffs = [name for name in names if name in ("b", "c", *MATRIX)]
    if payoffs and "beta" not in names and is_used("beta", point) and point["beta"] == math.inf:
        problem = f"the likelihood is then a step function of {payoffs[0]}. Use a finite beta."
        raise refusal("beta", point["beta"], problem)
    return names


def _unidentified(free: set[str], point: Mapping[str, Any]) -> str | None:
    """Why no data could separate these parameters, if so. The fit checks the actual data later."""
    proportional, entries = point["update"] == "proportional", len(free & set(MATRIX))
    # Where payoffs are summed over unequal numbers of games, their level counts too.
    level_counts = point["network"] is not None and point["accounting"] == "summed"
    if {"b", "c", "beta"} <= free:
        return "only the products beta*b and beta*c are identified. Fix one of b, c and beta."
    if proportional and {"b", "c"} <= free:
        return "under update=proportional only the ratio b/c is identified. Fix one of the two."
    if proportional and entries > 2 + level_counts:
        unknown = "scale" if level_counts else "scale and level"
        fix = "one payoff" if level_counts else "two payoffs"
        return f"under update=proportional the {unknown} of payoffs cannot be told. Fix {fix}."
    if entries == 4 and not level_counts:
        return "only differences of payoffs are identified. Fix one payoff."
    return None
