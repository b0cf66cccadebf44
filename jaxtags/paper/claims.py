"""The paper's statements that a number can test, each with the rule that judges it."""

from collections.abc import Iterator
from functools import partial

import pandas as pd

from jaxtags.paper import criteria
from jaxtags.paper.catalog import LATER
from jaxtags.paper.evidence import Evidence

Claim = tuple[str, str, criteria.Finding]  # in our words; what the paper gives; what we find

# The paper's means over 1,000 initial states, with their 95% intervals.
INITIAL_MEANS = {
    "heterophile payoff": ("A heterophile's mean payoff is 12.8", 12.802, 12.791, 12.812),
    "homophile payoff": ("A homophile's mean payoff is 12.8", 12.792, 12.781, 12.803),
    "heterophile neighbors": ("A heterophile's neighbours earn 12.8", 12.795, 12.792, 12.798),
    "homophile neighbors": ("A homophile's neighbours earn 12.8", 12.798, 12.795, 12.801),
    "heterophile offspring": ("A heterophile has 1.121 offspring at first", 1.121, 1.118, 1.125),
    "homophile offspring": ("A homophile has 0.879 offspring at first", 0.879, 0.875, 0.882),
}

EARLY = (200, 400)  # generations, by which the shares have settled
SETTLED = 2 * EARLY[0], f"it needs a second half that starts at generation {EARLY[0]} or later"
AFTER_EARLY = 2 * EARLY[1], f"it needs a second half that comes after generation {EARLY[1]}"
ALL_OF_EARLY = EARLY[1], f"it is about generations {EARLY[0]} to {EARLY[1]}"
INVADED = 2000, "defectors can wait a thousand generations for their first cluster of helpers"


def judge(evidence: Evidence) -> pd.DataFrame:
    late = [*_emergence(evidence), *_robustness(evidence)]
    claims = [
        *((claim, paper, _given(SETTLED, evidence, "fig3", found)) for claim, paper, found in late),
        *_two_strategies(evidence),
        *_mechanism(evidence),
    ]
    return pd.DataFrame(
        {
            "claim": claim,
            "paper": paper,
            "measured": f"Not tested: {finding.gap}." if finding.gap else finding.measured,
            "verdict": finding.verdict,
            "rule": finding.rule,
        }
        for claim, paper, finding in claims
    )


def _given(
    need: tuple[int, str], evidence: Evidence, name: str, finding: criteria.Finding
) -> criteria.Finding:
    """`finding`, if the run `name` is long enough. The first reason why it is not stays."""
    (needed, reason), length = need, evidence.generations(name)
    if length >= needed or finding.too_short:
        return finding
    gap = f"{reason}, and the run ends at {length:,}. Use generations={needed} or more"
    return finding._replace(gap=gap, too_short=True)


def _emergence(evidence: Evidence) -> Iterator[Claim]:
    for treatment, strategy, share, paper in (
        ("random", "heterophile", 0.4, "close to 40%"),
        ("random", "defector", 0.5, "about 50%"),
        ("inherited", "heterophile", 0.1, "about 10%"),
    ):
        shares = evidence.stationary("fig3", treatment=treatment)
        claim = f"With {treatment} tags, {strategy}s hold about {share:.0%}"
        yield claim, f"{paper} (figure 3)", criteria.about(shares, strategy, share)
    for treatment, level, b, strategy in (
        ("inherited", "low", 1.5, "defector"),
        ("random", "low", 1.5, "defector"),
        ("inherited", "high", 8, "homophile"),
        ("random", "high", 8, "cooperator"),
    ):
        shares = evidence.stationary("fig2", treatment=treatment, b=b)
        claim = f"With {treatment} tags, {strategy}s lead at {level} b (b={b})"
        yield claim, "they predominate (figure 2)", criteria.leads(shares, strategy)
    yield (
        "With random tags, heterophily peaks near b=4.2",
        "b around 4.2 (figure 2)",
        criteria.peak_near(evidence.stationary("fig2", treatment="random"), 4.2),
    )
    early, late = evidence.during("fig3", *EARLY), evidence.stationary("fig3")
    yield (
        "Shares are stationary early: generations 200 to 400 look like the second half",
        "very fast (figure 3)",
        _given(AFTER_EARLY, evidence, "fig3", criteria.alike(early, late, margin=0.02)),
    )


def _robustness(evidence: Evidence) -> Iterator[Claim]:
    random, inherited = {"treatment": "random"}, {"treatment": "inherited"}
    yield (
        "Heterophily also emerges from a start of defectors",
        "it still holds (App-1)",
        _given(INVADED, evidence, "app1", criteria.is_high(evidence.stationary("app1", **random))),
    )
    early = evidence.during("app2", *EARLY, treatment="random")
    late = evidence.stationary("app2", **random)
    yield (
        "Heterophily also emerges at r=2 (generations 200 to 400)",
        "it also holds (App-2)",
        _given(ALL_OF_EARLY, evidence, "app2", criteria.is_high(early)),
    )
    yield (
        "Heterophily also persists at r=2",
        "it also holds (App-2)",
        _given(AFTER_EARLY, evidence, "app2", criteria.is_high(late)),
    )
    yield (
        "With von Neumann neighbourhoods and random tags, there is no heterophily",
        "the result does not hold (App-3)",
        criteria.is_low(evidence.stationary("app3", **random)),
    )
    four, eight = (evidence.stationary(name, **inherited) for name in ("app3", "fig3"))
    yield (
        "With inherited tags, von Neumann neighbourhoods change little",
        "nothing changes (App-3)",
        criteria.alike(four, eight, margin=2 * criteria.ROUNDING),
    )
    for name, axis, where in (
        ("fig2", "b", "figure 2"),
        ("app4", "beta", "App-4"),
        ("app6", "mu", "App-6"),
    ):
        yield (
            f"Heterophily is high only in a limited range of {axis}",
            f"a restricted range ({where})",
            criteria.narrow(evidence.stationary(name, **random), axis),
        )
    yield (
        "Over beta and b, heterophily is highest along a crest",
        "around 30 to 40% (App-5)",
        criteria.crest(evidence.stationary("app5", **random)),
    )
    yield (
        "The range of b with high heterophily is narrower at small mu",
        "smaller (App-7)",
        criteria.narrower_at_small_mu(evidence.stationary("app7", **random)),
    )


def _two_strategies(evidence: Evidence) -> Iterator[Claim]:
    late, first = evidence.stationary("fig4"), evidence.during("fig4", 1, 1)
    settled = partial(_given, SETTLED, evidence, "fig4")
    for treatment, strategy in (("inherited", "homophile"), ("random", "heterophile")):
        yield (
            f"Of two strategies, {strategy}s lead with {treatment} tags",
            "they predominate (figure 4)",
            settled(criteria.leads(late.sel(treatment=treatment), strategy)),
        )
    yield (
        "Of two strategies, heterophiles lead from generation 1 with random tags",
        "from the first generation (figure 4)",
        criteria.leads(first.sel(treatment="random"), "heterophile"),
    )
    yield (
        "Of two strategies, homophiles need several generations with inherited tags",
        "several generations (figure 4)",
        settled(criteria.slow_rise(*(s.sel(treatment="inherited") for s in (first, late)))),
    )
    yield (
        "Of two strategies, heterophiles lead at any b > c with random tags",
        "any value of b",
        settled(criteria.leads_everywhere(evidence.stationary("two_strategies"), "b")),
    )


def _mechanism(evidence: Evidence) -> Iterator[Claim]:
    for name, (claim, value, low, high) in INITIAL_MEANS.items():
        finding = criteria.agrees(evidence.initial[name], value, low, high)
        yield claim, f"{value} ({low} to {high})", finding
    yield (
        "An agent's payoff is correlated with its neighbours' mean payoff",
        "correlated (figure 5)",
        criteria.correlated(evidence),
    )
    yield (
        "That relation differs between heterophiles and homophiles",
        "different (figure 5)",
        criteria.curves_differ(evidence),
    )
    yield (
        "The correlation with agents at distance exactly 2 is small",
        "small (App-8)",
        criteria.uncorrelated_further_out(evidence),
    )
    yield (
        f"Heterophiles still have more offspring later (generation {LATER})",
        "the advantage remains",
        criteria.more_offspring(evidence.later),
    )
