"""Advances the population while a page is open, and carries out what the pages ask for."""

import asyncio
import math
import time
import traceback
import warnings
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from jaxtags.errors import SettingError, refusal
from jaxtags.inputs.values import choice, flag, number
from jaxtags.settings.point import Point
from jaxtags.watch.frames import Frames
from jaxtags.watch.live_population import LivePopulation
from jaxtags.watch.run_command import Sources, command

T = TypeVar("T")

FRAMES = 60  # a second, at most; beyond that speed, a frame takes several generations
CALL_SECONDS = 0.02  # of one advance, where a generation is quicker than that
MOST = 500  # generations in one advance
ORDERS = ("play", "pause", "step", "reset", "speed", "layer", "set", "paint", "from_saved", "sync")


@dataclass(eq=False)
class Viewer:
    """An open page. It is sent a frame only once it has drawn the last, so none pile up."""

    layer: str
    done: int = 0  # how many of its orders have been carried out or refused
    message: str = ""  # why its last order was refused
    remarks: dict[str, str] = field(default_factory=dict)  # on what it typed for each setting
    behind: asyncio.Event = field(default_factory=asyncio.Event)
    ready: asyncio.Event = field(default_factory=asyncio.Event)


class Player:
    def __init__(self, point: Point) -> None:
        self.sources, self.notice = Sources(point), ""
        self.population = LivePopulation(point)
        self.frames = Frames(self.population)
        self.viewers: set[Viewer] = set()
        self.playing, self.speed = True, float(FRAMES)  # in generations a second
        self.message = ""  # why it paused, or what the simulation warned of
        self.saved: str | None = None  # the name of the state that was saved last
        self.from_saved = False  # whether the command starts from that
        self._changed = asyncio.Event()
        self._thread = ThreadPoolExecutor(1)  # the only one that touches the population
        self._busy_since: float | None = None

    async def call(self, function: Callable[..., T], *arguments: Any) -> T:
        return await asyncio.wrap_future(self._thread.submit(self._timed, function, *arguments))

    def _timed(self, function: Callable[..., T], *arguments: Any) -> T:
        self._busy_since = time.monotonic()
        try:
            return function(*arguments)
        finally:
            self._busy_since = None

    def busy_seconds(self) -> float:
        """How long the present computation, which may be a compilation, has taken so far."""
        since = self._busy_since
        return 0 if since is None else time.monotonic() - since

    def notify(self) -> None:
        self._changed.set()
        for viewer in self.viewers:
            viewer.behind.set()

    async def play(self) -> None:
        """Until it is cancelled."""
        affordable, end = 1, self.population.point.generations
        while True:
            while not (self.playing and self.viewers):
                self._changed.clear()
                await self._changed.wait()
            left = end - self.population.generation
            count = min(affordable, math.ceil(min(self.speed / FRAMES, MOST)))
            count, began = min(count, left) if left > 0 else count, time.monotonic()
            await self._simulate(self.population.advance, count)
            if self.playing and self.population.generation == end:
                self.playing, self.message = False, f"Paused at generations={end}. Play goes on."
            self.notify()
            seconds = time.monotonic() - began
            affordable = max(1, min(2 * count, round(count * CALL_SECONDS / max(seconds, 1e-6))))
            await asyncio.sleep(count / self.speed - seconds)

    async def _simulate(self, function: Callable[..., None], *arguments: Any) -> None:
        """Whatever stops the simulation must show on the pages, or they would seem to play."""
        try:
            self.message = await self.call(_warning_of, function, *arguments) or self.message
        except SettingError as error:
            self.playing, self.message = False, f"error: {error}"
        except Exception as error:
            traceback.print_exc()
            problem = f"the simulation failed with a {type(error).__name__}"
            self.playing, self.message = False, f"error: {problem}. The terminal has the details."

    async def obey(self, viewer: Viewer, order: Mapping[str, Any]) -> None:
        """A bad order gets a message on its own page, and changes nothing."""
        viewer.message = ""
        try:
            await self._carry_out(viewer, order)
        except SettingError as error:
            viewer.message = f"error: {error}"
        viewer.done += 1
        self.notify()

    async def _carry_out(self, viewer: Viewer, order: Mapping[str, Any]) -> None:
        action, value = choice("do", order.get("do"), ORDERS), str(order.get("value"))
        if action == "play":
            self.playing, self.message = True, ""
        elif action == "pause":
            self.playing = False
        elif action == "step":
            self.playing, self.message = False, ""
            await self._simulate(self.population.advance, 1)
        elif action == "reset":
            self.message, self.from_saved = "", False
            await self._simulate(self.population.reset)
            await self.check_sources()
        elif action == "speed":
            self.speed = number("speed", value, 1, math.inf)
        elif action == "layer":
            if value not in (layers := self.frames.layers.sources):
                raise refusal("layer", value, f"choose from {', '.join(layers)}.")
            viewer.layer = value
        elif action == "set":
            await self._set(viewer, str(order.get("name")), value)
        elif action == "paint":
            names = ("x0", "y0", "x1", "y1", "radius")
            *stroke, radius = (number(name, order.get(name), -10, 10) for name in names)
            await self.call(self._paint, np.reshape(stroke, (2, 2)), radius, value)
        elif action == "from_saved":
            self.from_saved = flag(action, value)
        else:  # the page is about to copy the command
            await self.check_sources()

    async def _set(self, viewer: Viewer, name: str, text: str) -> None:
        try:
            remark = await self.call(_warning_of, self.population.change, name, text)
        except SettingError as error:
            remark = f"error: {error}"
        else:
            for other in self.viewers:
                other.remarks = other.remarks | {name: ""}
        viewer.remarks = viewer.remarks | {name: remark}  # a new dict: a frame may read the old

    def _paint(self, stroke: np.ndarray, radius: float, strategy: str) -> None:
        self.population.paint(self.frames.drawing.under(stroke, radius), strategy)

    async def check_sources(self) -> None:
        if (notice := await asyncio.to_thread(self.sources.notice)) != self.notice:
            self.notice = notice
            self.notify()

    async def save(self) -> tuple[str, bytes]:
        """The name and the content of a file. The command then starts from it."""
        name, content = await self.call(self.population.saved)
        self.saved, self.from_saved = name, True
        self.notify()
        return name, content

    def frame(self, viewer: Viewer) -> bytes:
        facts = {
            "done": viewer.done,  # read first, so that the rest is at least as recent
            "playing": self.playing,
            "speed": None if math.isinf(self.speed) else self.speed,
            "message": viewer.message or self.message,
            "remarks": viewer.remarks,
            "notice": self.notice,
            "saved": self.saved,
            "from_saved": self.from_saved,
            "command": command(self.population.point, self.saved if self.from_saved else None),
        }
        return self.frames.frame(viewer.layer, facts)


def _warning_of(function: Callable[..., None], *arguments: Any) -> str:
    """Calls the function, and gives the first thing that it warned the user of, if any."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        function(*arguments)
    return f"warning: {caught[0].message}" if caught else ""
