"""Which colour each cell has, and the legend that explains every one of those colours."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from jaxtyping import Int, Shaped, UInt

from jaxtags.inputs.strategies import EMPTY
from jaxtags.plots import palette
from jaxtags.settings.model_info import tag_count
from jaxtags.settings.point import Point

# Every palette ends with these, so a negative index names one. None is on the scale for numbers.
SPECIAL = {
    "empty": palette.EMPTY_COLOR,
    "no node": palette.NO_DATA_COLOR,
    "-inf": "#000000",
    "inf": "#D1491F",
    "NaN": "#9A9A9A",
}
INDEX = {name: index for index, name in enumerate(SPECIAL, -len(SPECIAL))}
SHADES = 256 - len(SPECIAL)  # of a number, so that a colour fits a byte
FEW = 16  # whole numbers below this each get a colour, as tags do
COMPONENTS = 16  # of a trait that is an array; the rest cannot be chosen


class Layers:
    """What can colour the cells: the strategy, and the tag or each number of each trait."""

    def __init__(self, point: Point, has_gaps: bool) -> None:
        self.point, self.has_gaps = point, has_gaps
        self.sources: dict[str, tuple[str, int]] = {"strategy": ("strategies", 0)}
        if tag_count(point) > 1:
            self.sources["tag"] = ("tags", 0)
        for name, (_, shape) in point.traits.items():
            for number, index in zip(range(COMPONENTS), np.ndindex(shape), strict=False):
                self.sources[f"{name}{list(index) if shape else ''}"] = (name, number)
        colors = {
            "strategy": palette.strategy_colors(point.strategy_names),
            "flag": list(palette.FLAG_COLORS),
            "whole": palette.tag_colors(tag_count(point) or FEW),
            "scale": palette.trait_colors(SHADES),
        }
        self.palettes = {name: [*own, *SPECIAL.values()] for name, own in colors.items()}

    @property
    def first(self) -> str:
        """The layer that a page opens with. A single strategy would give a blank picture."""
        names = list(self.sources)
        return names[1] if len(self.point.strategies) == 1 and len(names) > 1 else names[0]

    def colored(
        self, layer: str, arrays: Mapping[str, np.ndarray]
    ) -> tuple[UInt[np.ndarray, " cell"], dict[str, Any]]:
        """Each cell's index into a palette, and the legend: that palette, and what it means."""
        point, (name, number) = self.point, self.sources[layer]
        values = arrays[name].reshape(point.cells, -1)[:, number]
        labels: dict[int, Any] = {}
        ends = None
        if layer == "strategy":
            kind = "strategy"
            for code, label in enumerate(point.strategy_names):
                if label in point.strategies or (values == code).any():
                    labels[code] = label
        elif values.dtype == bool:
            kind, labels = "flag", {0: "false", 1: "true"}
        elif name in point.model_info.codes:
            kind, labels = "whole", {tag: tag for tag in range(point.num_tags)}
        elif values.dtype.kind in "iu" and 0 <= values.min() <= values.max() < FEW:
            kind, labels = "whole", {value: value for value in range(values.max() + 1)}
        else:
            kind, (values, ends) = "scale", _shaded(values)
            labels = {index: label for label, index in INDEX.items() if (values == index).any()}
        if point.has_empty_cells:
            values = np.where(values == EMPTY, INDEX["empty"], values)
            labels[INDEX["empty"]] = "empty"
        if self.has_gaps:
            labels[INDEX["no node"]] = "no node"

        count = len(self.palettes[kind])
        legend = {
            "palette": kind,
            "entries": [(index % count, str(label)) for index, label in labels.items()],
            "scale": ends and {"ends": ends, "shades": SHADES},
        }
        colors = np.where(values < 0, values.astype(np.int16) + count, values)
        return colors.astype("u1" if count <= 256 else "<u2"), legend

    def gap(self, legend: Mapping[str, Any]) -> int:
        """The colour of a square that shows no cell."""
        return INDEX["no node"] % len(self.palettes[legend["palette"]])


def _shaded(values: Shaped[np.ndarray, " cell"]) -> tuple[Int[np.ndarray, " cell"], list[float]]:
    """Indices into the scale, and the numbers at its ends, if any value is finite."""
    shades = np.full(values.shape, INDEX["NaN"])
    shades[values == np.inf], shades[values == -np.inf] = INDEX["inf"], INDEX["-inf"]
    finite = np.isfinite(values)
    own = values[finite].astype(float)
    if not own.size:
        return shades, []
    low, high = own.min(), own.max()
    if 0 <= low <= high <= 1 and high > 0.5:  # a share, whose scale had better stand still
        low, high = 0.0, 1.0
    shades[finite] = np.round((own - low) / (high - low or 1) * (SHADES - 1))
    return shades, [float(low), float(high)]
