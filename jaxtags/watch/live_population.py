"""The population behind the page. It is replicate 0 of a run, advanced by `simulate` itself."""

import io
import json
import math
import re
import shlex
from collections.abc import Mapping
from typing import Any

import jax
import numpy as np
from jaxtyping import Float, Int

from jaxtags.engine.simulate import simulate
from jaxtags.errors import refusal, show
from jaxtags.inputs.stored import Stored
from jaxtags.inputs.strategies import EMPTY, read_strategy
from jaxtags.model.params import params_of
from jaxtags.model.state import State
from jaxtags.settings.combinations import check_all_used, is_used
from jaxtags.settings.declared import read
from jaxtags.settings.point import Point
from jaxtags.sweeps.sweep import sweep

PROBABILITIES = ("mu", "mu_tag", "birth", "death")
HISTORY = 512  # records; when they are full, every other one goes


class LivePopulation:
    """Its methods must be called from one thread at a time."""

    def __init__(self, point: Point) -> None:
        self.point, self.params = point, params_of(point)
        self.key = jax.random.key(point.seed)
        self.traced = [name for name in point.numeric if is_used(name, point)]
        self.reset()

    def reset(self) -> None:
        """Generation 0 of a run with the present settings."""
        point, start = self.point, self.point.state
        several = start is not None and start.strategies.ndim > len(point.shape)
        replicates = point.replicates if several else 1
        run = {"seed": point.seed, "kernel": point.kernel, "state": start, "progress": False}
        first = sweep(self.params, {}, 0, replicates, **run).isel(replicate=0)
        types = {name: dtype for name, (dtype, _) in point.traits.items()}
        types |= dict.fromkeys(["strategies"] if point.model else ["tags", "strategies"], "int32")
        self.arrays = {name: first[f"final_{name}"].values.astype(types[name]) for name in types}
        self.generation, self._every = 0, 1
        self.history = [(0, self.shares())]

    def advance(self, generations: int) -> None:
        now = self.generation
        state = State.of(self.arrays, now if self.point.model else None)
        run = simulate(
            self.key, self.params, generations, 1, state=state, start=now, kernel=self.point.kernel
        )
        self.arrays = {name: np.array(array)[0] for name, array in run.final.arrays().items()}
        self.generation += generations
        for number, shares in enumerate(np.asarray(run.shares)[0, 1:], now + 1):
            if number % self._every == 0:
                self.history.append((number, shares.copy()))
            if len(self.history) > HISTORY:
                self.history, self._every = self.history[::2], 2 * self._every

    def shares(self) -> Float[np.ndarray, " strategy"]:
        """Among the living; NaN where there are none."""
        codes = self.arrays["strategies"]
        counts = np.bincount(codes[codes >= 0], minlength=len(self.point.strategy_names))
        return counts / (counts.sum() or math.nan)

    def change(self, name: str, text: str) -> None:
        """Only a traced setting can change, so the page can name no file and no code."""
        if name not in self.traced:
            known = ", ".join(self.traced) or "none"
            raise refusal(name, text, f"this cannot change while it runs. These can: {known}.")
        point = (self.point | {name: read(name, text, self.point)}).check()
        check_all_used([point])
        if point.traits != self.point.traits:
            raise refusal(name, text, "this changes the model's traits. Start watch again with it.")
        self.point, self.params = point, params_of(point)

    def paint(self, cells: Int[np.ndarray, " cell"], strategy: str) -> None:
        """Tags and traits stay. An agent that is painted into an empty cell bears tag 0."""
        point, where = self.point, np.unravel_index(cells, self.point.shape)
        name = read_strategy("strategy", strategy, tuple(self.paints()))
        code = point.strategy_names.index(name) if name in point.strategy_names else EMPTY
        self.arrays["strategies"][where] = code
        if point.has_empty_cells:
            tags = self.arrays["tags"]
            tags[where] = EMPTY if code == EMPTY else tags[where].clip(0)

    def paints(self) -> list[str]:
        return [*self.point.strategies, *["empty"] * self.point.has_empty_cells]

    def settings(self) -> list[dict[str, Any]]:
        """For the sliders. A value is text, since JSON has no infinity."""
        return [
            {
                "name": name,
                "value": show(self.point[name]),
                "probability": name in PROBABILITIES,
                "help": self.point.declared[name].help,
            }
            for name in self.traced
        ]

    def command(self) -> str:
        """That runs the present settings."""
        defaults = self.point.defaults
        changed = [name for name, value in self.point.items() if value != defaults[name]]
        changed.sort(key=lambda name: name != "model")
        words = (f"{name}={_typed(self.point[name])}" for name in changed)
        return shlex.join(["jaxtags", "run", *words])

    def saved(self) -> bytes:
        """An .npz that `state=` reads."""
        file = io.BytesIO()
        np.savez_compressed(file, allow_pickle=False, **self.arrays)
        return file.getvalue()


def _typed(value: Any) -> str:
    """In Hydra's grammar, where text that is more than one word needs quotes."""
    if isinstance(value, Stored):
        return value.name
    if isinstance(value, Mapping):
        return "{" + ",".join(f"{_escaped(key)}:{show(x)}" for key, x in value.items()) + "}"
    if isinstance(value, tuple):
        return "[" + ",".join(map(_typed, value)) + "]"
    if isinstance(value, str) and not re.fullmatch(r"[A-Za-z_]\w*", value, re.ASCII):
        return json.dumps(value, ensure_ascii=False)
    return show(value)


def _escaped(key: str) -> str:
    return re.sub(r"([\\()\[\]{}:=, ])", r"\\\1", key)
