"""The reader of `network=`."""

from typing import Any

from jaxtags.settings.inputs import objects
from jaxtags.settings.inputs.families import FAMILIES
from jaxtags.settings.inputs.graph import Graph
from jaxtags.settings.values import SettingError, choice, refusal


def read_network(name: str, value: Any) -> str | Graph:
    """A family's name, or the graph in a file, a networkx graph or an adjacency matrix."""
    if isinstance(value, Graph):
        return value
    if isinstance(value, str):
        return choice(name, value, FAMILIES)
    try:
        if objects.is_networkx(value):
            return objects.from_networkx(value)
        if isinstance(value, list | tuple) or getattr(value, "shape", ()):
            return objects.from_matrix(value)
    except SettingError as error:
        raise refusal(name, f"<{type(value).__name__}>", str(error)) from None
    raise refusal(
        name,
        value,
        f"give a file, a networkx graph, an adjacency matrix, or one of {', '.join(FAMILIES)}.",
    )
