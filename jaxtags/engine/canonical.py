"""The same dynamics with unused settings reset, so that more points share a compilation.

A fast kernel gets its edges from an `Adjacency`, and so takes its settings `without_graph`.
"""

from typing import Any

from jaxtags.engine.adjacency import stand_in
from jaxtags.model.mutation import tag_mutation
from jaxtags.model.params import Params, as_dict
from jaxtags.settings.combinations import CONDITIONAL, is_used
from jaxtags.settings.declaration import is_ours
from jaxtags.settings.model_settings import DEFAULTS, GRAPH, LINKS


def of_built_in(params: Params, without_graph: bool) -> Params:
    """Random tags count as inherited ones that always mutate."""
    values = as_dict(params)
    changes = {name: DEFAULTS[name] for name in CONDITIONAL if not is_used(name, values)}
    changes |= {"treatment": "inherited", "mu_tag": tag_mutation(params)}
    return Params(**_reset(values, without_graph) | changes)


def of_custom(params: Params, without_graph: bool) -> Params:
    """A model may read the size of its population, so that stays."""
    changes = {"network": stand_in(params.shape)} if without_graph else {}
    return Params(**_reset(as_dict(params), without_graph) | changes)


def _reset(values: dict[str, Any], without_graph: bool) -> dict[str, Any]:
    dropped = ["initial", "invaders", "placement"]
    if without_graph:
        dropped += [name for name in (*GRAPH, *LINKS, "columns") if is_ours(name, values)]
    return values | {name: DEFAULTS[name] for name in dropped}
