"""The paper's figures, and the simulations behind them. Each figure is a preset in conf/."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from jaxtags.settings.choices import Choices
from jaxtags.settings.model_info import has_setting
from jaxtags.settings.spec import DEFAULTS, Spec

CITATION = (
    "Julien Flaig and Nicolas Houy, Random tags can sustain high heterophily levels, "
    "arXiv 2005.00389"
)
_SERIES = "Time is logarithmic. Means with 95% bands, and single replicates as faint lines."
_SWEEP = "Last generation; means with 95% bands, and single replicates as faint dots."
_CURVES = "Initial states of heterophiles and homophiles; whiskers are 95% intervals over states."

FIGURES = {
    "fig1": "The cells within range 1 of the black one, and those that range 2 adds.",
    "fig2": f"Who prevails as the benefit b grows. {_SWEEP}",
    "fig3": f"The base case over time. {_SERIES}",
    "fig4": f"Heterophiles and homophiles with no other strategy. {_SERIES}",
    "fig5": f"What an agent's neighbours earn, for each bin of its own payoff. {_CURVES}",
    "app1": f"The base case when generation 0 holds only defectors. {_SERIES}",
    "app2": (
        f"Games and parents within range 2. {_SERIES} Below: each replicate's heterophile share "
        "over the second half of the run, in rising order."
    ),
    "app3": f"Four neighbours in place of eight. {_SERIES}",
    "app4": f"Who prevails as selection grows stronger. {_SWEEP}",
    "app5": "Mean shares at the last generation over b and β. Each strategy has its own scale.",
    "app6": f"Who prevails as mutation grows more common. {_SWEEP}",
    "app7": "Heterophiles at the last generation against b, for several μ, with 95% bands.",
    "app8": f"As figure 5, for all 24 others within range 2; games stay within range 1. {_CURVES}",
}

SCALES = {
    "quick": {"generations": 3000, "replicates": 8, "states": 1000},
    "full": {"generations": 20_000, "replicates": 24, "states": 1000},
}
LATER = 100  # the generation at which the offspring advantage is measured again
NOT_TESTED = "not tested"
HIGH, LOW = 0.3, 0.1  # of heterophiles: the foot of the paper's crest; its "almost not present"


def title(name: str) -> str:
    return name.replace("fig", "Figure ").replace("app", "Figure App-")


def can_draw(figure: Any, choices: Choices) -> bool:
    """All figures compare the paper's treatments. Some show an agent's cells on a full torus."""
    if not has_setting("treatment", choices.first):
        return False
    if str(figure).lower() not in ("fig1", "fig5", "app8"):
        return True
    return not any(choices.values("network")) and "ecological" not in choices.values("update")


def tally(verdicts: Sequence[str]) -> str:
    text = f"{verdicts.count('holds')} of {len(verdicts)} claims hold."
    if untested := verdicts.count(NOT_TESTED):
        text += f" {untested} {'is' if untested == 1 else 'are'} not tested at this scale."
    return text


def scale_note(settings: Mapping[str, Any]) -> str:
    sizes = "{generations:,} generations, {replicates} replicates, {states:,} states"
    if any(settings[name] < size for name, size in SCALES["full"].items()):
        return (
            f"This is a reduced scale: {sizes.format(**settings)}. Verdicts may differ from "
            "those at the paper's sizes, which scale=full runs."
        )
    return f"This is the paper's full scale: {sizes.format(**settings)}."


def experiments(settings: Mapping[str, Any]) -> dict[str, tuple[str, dict[str, Any]]]:
    """For the figures and claims: each dataset's preset, and the sizes to run it at."""
    runs = {name: settings[name] for name in ("generations", "replicates")}
    states = {"replicates": settings["states"]}
    special = {"fig1": {}, "fig5": states, "app8": states}
    return {
        **{name: (name, special.get(name, runs)) for name in (*FIGURES, "two_strategies")},
        "later": ("fig5", states | {"generations": LATER, "record_every": LATER}),
    }


def identity(point: Mapping[str, Any]) -> tuple[Any, ...]:
    """All that a trajectory depends on."""
    return tuple(point[name] for name in DEFAULTS if name != "record_every")


def stages(specs: Mapping[str, Spec]) -> list[Spec]:
    """Every point once, recorded as densely as any figure needs it; the longest stage first."""
    points: dict[tuple[Any, ...], dict[str, Any]] = {}
    for spec in specs.values():
        for point in spec.points():
            known = points.setdefault(identity(point), dict(point))
            known["record_every"] = math.gcd(known["record_every"], point["record_every"])
    sizes = ("generations", "replicates", "record_every")
    rows: dict[tuple[int, ...], list[dict[str, Any]]] = {}
    for known in points.values():
        row = {k: v for k, v in known.items() if k not in sizes and v != DEFAULTS[k]}
        rows.setdefault(tuple(known[name] for name in sizes), []).append(row)
    found = [Spec(DEFAULTS | dict(zip(sizes, key, strict=True)), {}, rows[key]) for key in rows]
    return sorted(found, key=lambda spec: -spec.size)
