"""Tag-based cooperation on a lattice, after Flaig and Houy (arXiv 2005.00389).

The names in `__all__` and in `jaxtags.plots` are the public API; every other module is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

# Imported on first use, so that `--help` and refusals do not wait for JAX.
_HOMES = {
    "EMPTY": "settings.strategies",
    "STRATEGIES": "settings.strategies",
    "SettingError": "settings.values",
    "Params": "model.params",
    "State": "model.state",
    "init": "model.start",
    "step": "model.step",
    "step_with": "model.own_rule",
    "payoffs": "model.interaction",
    "Run": "engine.simulate",
    "simulate": "engine.simulate",
    "sweep": "driver.sweep",
    "preset": "driver.preset",
    "graph": "results.network",
    "load": "results.load",
    "summarize": "results.summary",
    "expected_offspring": "analysis.mechanism",
    "neighbor_payoffs": "analysis.mechanism",
    "payoff_curves": "analysis.curves",
    "log_prob": "analysis.likelihood",
    "Fit": "analysis.fitting",
    "fit": "analysis.fitting",
    "search": "analysis.searching",
    "fixation": "analysis.fixation",
    "critical_ratio": "analysis.invasion.theory",
}
__all__ = [
    "EMPTY",
    "STRATEGIES",
    "Fit",
    "Params",
    "Run",
    "SettingError",
    "State",
    "critical_ratio",
    "expected_offspring",
    "fit",
    "fixation",
    "graph",
    "init",
    "load",
    "log_prob",
    "neighbor_payoffs",
    "payoff_curves",
    "payoffs",
    "plots",
    "preset",
    "search",
    "simulate",
    "step",
    "step_with",
    "summarize",
    "sweep",
]

if TYPE_CHECKING:
    from jaxtags import plots
    from jaxtags.analysis.curves import payoff_curves
    from jaxtags.analysis.fitting import Fit, fit
    from jaxtags.analysis.fixation import fixation
    from jaxtags.analysis.invasion.theory import critical_ratio
    from jaxtags.analysis.likelihood import log_prob
    from jaxtags.analysis.mechanism import expected_offspring, neighbor_payoffs
    from jaxtags.analysis.searching import search
    from jaxtags.driver.preset import preset
    from jaxtags.driver.sweep import sweep
    from jaxtags.engine.simulate import Run, simulate
    from jaxtags.model.interaction import payoffs
    from jaxtags.model.own_rule import step_with
    from jaxtags.model.params import Params
    from jaxtags.model.start import init
    from jaxtags.model.state import State
    from jaxtags.model.step import step
    from jaxtags.results.load import load
    from jaxtags.results.network import graph
    from jaxtags.results.summary import summarize
    from jaxtags.settings.strategies import EMPTY, STRATEGIES
    from jaxtags.settings.values import SettingError


def __getattr__(name: str) -> Any:
    if name == "plots":
        return import_module("jaxtags.plots")
    if name not in _HOMES:
        raise AttributeError(f"module 'jaxtags' has no attribute {name!r}")
    globals()[name] = getattr(import_module(f"jaxtags.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
