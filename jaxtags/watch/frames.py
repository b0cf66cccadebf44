"""What the server tells a page: one greeting, and then a frame for each change."""

import json
import math
import struct
import sys
from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxtags.plots import palette
from jaxtags.watch.drawing import drawing_of
from jaxtags.watch.layers import Layers
from jaxtags.watch.live_population import LivePopulation

SHOWN = 16  # numbers of a shared array


class Frames:
    def __init__(self, population: LivePopulation) -> None:
        self.population = population
        self.drawing = drawing_of(population.point)
        self.layers = Layers(population.point, self.drawing.has_gaps)
        self.greeting = self._greeting()

    def _greeting(self) -> dict[str, Any]:
        """What never changes."""
        point = self.population.point
        return {
            "title": point.model_info.title,
            "strategies": point.strategy_names,
            "allowed": point.strategies,
            "lines": [palette.slot_color(slot) for slot in palette.slots(point.strategy_names)],
            "measures": self.population.measures,
            "paints": self.population.paints(),
            "layers": list(self.layers.sources),
            "palettes": self.layers.palettes,
            "drawing": self.drawing.description(),
        }

    def frame(self, layer: str, facts: Mapping[str, Any]) -> bytes:
        """The length of a JSON text, that text, and a colour for each square or node."""
        population = self.population
        colors, legend = self.layers.colored(layer, population.arrays)
        times, records = population.history()
        shares, measures = np.split(records, [len(population.point.strategy_names)])
        own = {
            "generation": population.generation,
            "layer": layer,
            "legend": legend,
            "settings": population.settings(),
            "times": times,
            # In ten-thousandths, and -1 where nobody lives.
            "shares": np.nan_to_num(shares * 1e4, nan=-1).round().astype(int).tolist(),
            "measures": [list(map(_number, values)) for values in measures.tolist()],
            "shared": self._shared_arrays(),
        }
        text = json.dumps({**facts, **own}, separators=(",", ":")).encode()
        text += b" " * (len(text) % 2)  # a browser reads 16-bit numbers only at even places
        cells = self.drawing.arranged(colors, self.layers.gap(legend))
        return struct.pack("<I", len(text)) + text + cells.tobytes()

    def _shared_arrays(self) -> list[str]:
        """As text, since only a single number is recorded in each generation."""
        arrays = {name: self.population.arrays[name] for name in self.population.point.shared}
        return [
            f"{name} = {np.array2string(array, sys.maxsize, 4, separator=', ', threshold=SHOWN)}"
            for name, array in arrays.items()
            if array.ndim
        ]


def _number(value: float) -> float | str:
    """With the digits of a float32. JSON has no infinity and no NaN, so those are text."""
    return float(f"{value:.7g}") if math.isfinite(value) else str(value).replace("nan", "NaN")
