"""Advances the population while a page is open, and gives each page the latest frame."""

import asyncio
import json
import math
import struct
import time
import warnings
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from jaxtags.errors import SettingError, refusal
from jaxtags.inputs.values import choice, number
from jaxtags.settings.point import Point
from jaxtags.watch.drawing import Drawing, Layers
from jaxtags.watch.live_population import LivePopulation

T = TypeVar("T")

FRAMES = 60  # a second, at most; beyond that speed, a frame takes several generations
CALL_SECONDS = 0.02  # of one advance, where a generation is quicker than that
MOST = 500  # generations in one advance


@dataclass(eq=False)
class Viewer:
    """An open page. It is sent a frame only once it has drawn the last, so none pile up."""

    layer: str = "strategy"
    message: str = ""
    behind: asyncio.Event = field(default_factory=asyncio.Event)
    ready: asyncio.Event = field(default_factory=asyncio.Event)


class Player:
    def __init__(self, point: Point) -> None:
        self.population = LivePopulation(point)
        self.drawing, self.layers = Drawing(point), Layers(point)
        self.viewers: set[Viewer] = set()
        self.playing, self.speed = True, float(FRAMES)  # in generations a second
        self._changed = asyncio.Event()
        self._thread = ThreadPoolExecutor(1)  # the only one that touches the population

    async def call(self, function: Callable[..., T], *arguments: Any) -> T:
        return await asyncio.get_running_loop().run_in_executor(self._thread, function, *arguments)

    def notify(self) -> None:
        self._changed.set()
        for viewer in self.viewers:
            viewer.behind.set()

    async def play(self) -> None:
        """Until it is cancelled."""
        affordable = 1
        while True:
            while not (self.playing and self.viewers):
                self._changed.clear()
                await self._changed.wait()
            left = self.population.point.generations - self.population.generation
            count = min(affordable, math.ceil(min(self.speed / FRAMES, MOST)))
            count, began = min(count, left) if left > 0 else count, time.monotonic()
            await self._advance(count)
            if count == left:
                self._pause(f"Paused at generations={self.population.generation}. Play goes on.")
            seconds = time.monotonic() - began
            affordable = max(1, min(2 * count, round(count * CALL_SECONDS / max(seconds, 1e-6))))
            await asyncio.sleep(count / self.speed - seconds)

    async def _advance(self, generations: int) -> None:
        try:
            await self.call(self.population.advance, generations)
        except SettingError as error:
            self._pause(f"error: {error}")
        self.notify()

    def _pause(self, message: str) -> None:
        self.playing = False
        for viewer in self.viewers:
            viewer.message = message

    async def obey(self, viewer: Viewer, order: Mapping[str, Any]) -> None:
        """A bad order gets a message on its own page, and changes nothing."""
        if order.get("do") == "next":
            viewer.ready.set()
            return
        viewer.message = ""
        try:
            await self._carry_out(viewer, order)
        except SettingError as error:
            viewer.message = f"error: {error}"
        self.notify()

    async def _carry_out(self, viewer: Viewer, order: Mapping[str, Any]) -> None:
        known = ("play", "pause", "step", "reset", "speed", "layer", "set", "paint")
        action, value = choice("do", order.get("do"), known), str(order.get("value"))
        if action in ("play", "pause"):
            self.playing = action == "play"
        elif action == "step":
            self.playing = False
            await self._advance(1)
        elif action == "reset":
            await self.call(self.population.reset)
        elif action == "speed":
            self.speed = number("speed", value, 1, math.inf)
        elif action == "layer":
            if value not in self.layers.sources:
                raise refusal("layer", value, f"choose from {', '.join(self.layers.sources)}.")
            viewer.layer = value
        elif action == "set":
            viewer.message = await self.call(self._change, str(order.get("name")), value)
        else:
            names = ("x0", "y0", "x1", "y1", "radius")
            *stroke, radius = (number(name, order.get(name), -10, 10) for name in names)
            await self.call(self._paint, np.reshape(stroke, (2, 2)), radius, value)

    def _change(self, name: str, text: str) -> str:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            self.population.change(name, text)
        return f"warning: {caught[0].message}" if caught else ""

    def _paint(self, stroke: np.ndarray, radius: float, strategy: str) -> None:
        self.population.paint(self.drawing.under(stroke, radius), strategy)

    def greeting(self) -> dict[str, Any]:
        """What never changes."""
        point = self.population.point
        return {
            "title": str(point.model or "The built-in model"),
            "strategies": point.strategy_names,
            "allowed": point.strategies,
            "paints": self.population.paints(),
            "layers": list(self.layers.sources),
            "palettes": self.layers.palettes,
            "drawing": self.drawing.description(),
        }

    def frame(self, viewer: Viewer) -> bytes:
        """The length of a JSON text, that text, and a colour for each square or node."""
        population = self.population
        colors, legend = self.layers.colored(viewer.layer, population.arrays)
        past = [record for record in population.history if record[0] < population.generation]
        times, shares = zip(*past, (population.generation, population.shares()), strict=True)
        facts = {
            "generation": population.generation,
            "playing": self.playing,
            "speed": None if math.isinf(self.speed) else self.speed,
            "layer": viewer.layer,
            "legend": legend,
            "message": viewer.message,
            "settings": population.settings(),
            "command": population.command(),
            "times": times,
            # In ten-thousandths, and -1 where nobody lives.
            "shares": np.nan_to_num(np.transpose(shares) * 1e4, nan=-1)
            .round()
            .astype(int)
            .tolist(),
        }
        text = json.dumps(facts, separators=(",", ":")).encode()
        text += b" " * (len(text) % 2)  # a browser reads 16-bit numbers only at even places
        blank = len(self.layers.palettes[legend["palette"]]) - 1
        return struct.pack("<I", len(text)) + text + self.drawing.arranged(colors, blank).tobytes()
