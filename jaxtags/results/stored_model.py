"""What a dataset records of its model, whose code its readers may lack."""

import json
from collections.abc import Iterable, Mapping
from typing import Any

import xarray as xr

from jaxtags.inputs.strategies import STRATEGIES
from jaxtags.settings.custom_model import BUILT_IN, CustomModel
from jaxtags.settings.model_info import MEASURES


def attributes(model: CustomModel | None, points: Iterable[Mapping[str, Any]]) -> dict[str, str]:
    """The attributes from which the functions below read. The built-in model needs none."""
    if model is None:
        return {}
    outlines = [model.outline(point) for point in points]
    shared = list(dict.fromkeys(name for own in outlines for name in own.shared))
    return {
        "strategy_names": json.dumps(model.strategies),
        "model_fields": json.dumps(list(model.fields)),
        "model_reaches": json.dumps(sorted({name for own in outlines for name in own.reaches})),
    } | ({"model_shared": json.dumps(shared)} if shared else {})


def model_of(attrs: Mapping[str, Any]) -> dict[str, str]:
    """The `name` and the `digest` of a user's model, or of one from the gallery; else nothing."""
    return json.loads(attrs.get("settings", "{}")).get("model") or {}


def _has_model(results: xr.Dataset) -> bool:
    return bool(model_of(results.attrs))


def agent_parts(results: xr.Dataset) -> list[str]:
    """What its agents have beside a strategy: "tags", or else traits. No trait has that name."""
    return traits_of(results) if _has_model(results) else ["tags"]


def has_setting(results: xr.Dataset, name: str) -> bool:
    """Whether its model has our setting `name`. If not, the name may be a field's."""
    return not (_has_model(results) and name in BUILT_IN)


def strategies_of(results: xr.Dataset) -> list[str]:
    """The name of each code in a state. The coordinate `strategy` may be a selection of them."""
    return strategies_in(results.attrs)


def strategies_in(attrs: Mapping[str, Any]) -> list[str]:
    return json.loads(attrs["strategy_names"]) if "strategy_names" in attrs else list(STRATEGIES)


def measures_of(results: xr.Dataset) -> list[str]:
    """The variables that hold recorded measures."""
    if not _has_model(results):
        return [name for name in MEASURES if name in results.data_vars]
    series = set(results["share"].dims) - {"strategy"}
    # After a selection, these can have the dimensions of a measure.
    others = {"share", "final_strategies", "node_count", "graph_checksum"}
    others |= {f"{when}_{name}" for when in ("final", "snapshot") for name in shared_of(results)}
    if "end" in results.dims:
        others |= {"edges_directed", "learning_edges_directed", "learning_graph_checksum"}
    return [
        str(name)
        for name, variable in results.data_vars.items()
        if set(variable.dims) - {"strategy"} == series and name not in others
    ]


def own_measures(results: xr.Dataset, points: Iterable[Mapping[str, Any]]) -> list[str]:
    """The measures that a user's code gave at any of the points. Their names tell nothing."""
    is_own = _has_model(results) or any(settings.get("model") for settings in points)
    return measures_of(results) if is_own else []


def shared_of(results: xr.Dataset) -> list[str]:
    """The values that a model's agents share. Each has a variable `final_NAME`, without cells."""
    return json.loads(results.attrs.get("model_shared", "[]"))


def fields_of(attrs: Mapping[str, Any]) -> list[str]:
    """The names of the model's own settings."""
    return json.loads(attrs.get("model_fields", "[]"))


def traits_of(results: xr.Dataset) -> list[str]:
    """A model's traits, each of which has a variable `final_NAME`. Built-in models have none."""
    others = (
        "final_strategies",
        *measures_of(results),
        *(f"final_{x}" for x in shared_of(results)),
    )
    names = [str(name) for name in results.data_vars if name not in others]
    finals = [name.removeprefix("final_") for name in names if name.startswith("final_")]
    return finals if _has_model(results) else []
