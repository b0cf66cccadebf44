"""Evolutionary games on lattices and networks, after Flaig and Houy (arXiv 2005.00389).

The names in `__all__` and in `jaxtags.plots` are the public API; every other module is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from jaxtags import old_names

old_names.install()

__version__ = "0.2.0"

# Imported on first use, so that `--help` and refusals do not wait for JAX.
_HOMES = {
    "EMPTY": "inputs.strategies",
    "STRATEGIES": "inputs.strategies",
    "SettingError": "errors",
    "Params": "model.params",
    "Model": "model.custom.base",
    "shared": "model.custom.shared",
    "where": "model.custom.agent",
    "State": "model.state",
    "init": "model.start",
    "step": "model.step",
    "step_with": "model.step",
    "payoffs": "model.interaction",
    "Run": "engine.simulate",
    "simulate": "engine.simulate",
    "sweep": "sweeps.sweep",
    "preset": "sweeps.preset",
    "graph": "storage.structure",
    "load": "storage.load",
    "summarize": "results.summary",
    "threshold": "results.thresholds",
    "patterns": "spatial.patterns",
    "expected_offspring": "analysis.mechanism",
    "neighbor_payoffs": "analysis.mechanism",
    "payoff_curves": "analysis.mechanism",
    "log_prob": "analysis.likelihood",
    "Fit": "analysis.fitting",
    "fit": "analysis.fitting",
    "search": "analysis.searching",
    "fixation": "analysis.fixation.probability",
    "critical_ratio": "analysis.fixation.theory",
}
__all__ = [
    "EMPTY",
    "STRATEGIES",
    "Fit",
    "Model",
    "Params",
    "Run",
    "SettingError",
    "State",
    "critical_ratio",
    "expected_offspring",
    "fit",
    "fixation",
    "gallery",
    "graph",
    "init",
    "load",
    "log_prob",
    "neighbor_payoffs",
    "patterns",
    "payoff_curves",
    "payoffs",
    "plots",
    "preset",
    "search",
    "shared",
    "simulate",
    "step",
    "step_with",
    "summarize",
    "sweep",
    "threshold",
    "where",
]

if TYPE_CHECKING:
    from jaxtags import gallery, plots
    from jaxtags.analysis.fitting import Fit, fit
    from jaxtags.analysis.fixation.probability import fixation
    from jaxtags.analysis.fixation.theory import critical_ratio
    from jaxtags.analysis.likelihood import log_prob
    from jaxtags.analysis.mechanism import expected_offspring, neighbor_payoffs, payoff_curves
    from jaxtags.analysis.searching import search
    from jaxtags.engine.simulate import Run, simulate
    from jaxtags.errors import SettingError
    from jaxtags.inputs.strategies import EMPTY, STRATEGIES
    from jaxtags.model.custom.agent import where
    from jaxtags.model.custom.base import Model
    from jaxtags.model.custom.shared import shared
    from jaxtags.model.interaction import payoffs
    from jaxtags.model.params import Params
    from jaxtags.model.start import init
    from jaxtags.model.state import State
    from jaxtags.model.step import step, step_with
    from jaxtags.results.summary import summarize
    from jaxtags.results.thresholds import threshold
    from jaxtags.spatial.patterns import patterns
    from jaxtags.storage.load import load
    from jaxtags.storage.structure import graph
    from jaxtags.sweeps.preset import preset
    from jaxtags.sweeps.sweep import sweep


def __getattr__(name: str) -> Any:
    if name in ("gallery", "plots"):
        return import_module(f"jaxtags.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'jaxtags' has no attribute {name!r}")
    globals()[name] = getattr(import_module(f"jaxtags.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
