"""The population behind the page. It is replicate 0 of a run, advanced by `simulate` itself."""

import hashlib
import io
import zipfile
from typing import Any

import jax
import numpy as np
from jaxtyping import Float, Int

from jaxtags.engine.simulate import simulate
from jaxtags.errors import refusal, show
from jaxtags.inputs.strategies import EMPTY, read_strategy
from jaxtags.model.params import params_of
from jaxtags.model.state import State, from_arrays
from jaxtags.settings.combinations import check_all_used, is_used
from jaxtags.settings.declaration import is_ours
from jaxtags.settings.declared import read
from jaxtags.settings.point import Point
from jaxtags.sweeps.sweep import sweep
from jaxtags.watch.idle_settings import idle_settings

PROBABILITIES = ("mu", "mu_tag", "birth", "death")
HISTORY = 512  # records; when they are full, every other one goes

Record = Float[np.ndarray, " value"]  # the share of each strategy, and then each measure


class LivePopulation:
    """Its methods must be called from one thread at a time."""

    def __init__(self, point: Point) -> None:
        self.point, self.params = point, params_of(point)
        self.key = jax.random.key(point.seed)
        self.measures = _charted(point)
        self.reset()
        self._idle = self._idle_settings()

    def reset(self) -> None:
        """Generation 0 of a run with the present settings."""
        point, start = self.point, self.point.state
        several = start is not None and start.strategies.ndim > len(point.shape)
        replicates = point.replicates if several else 1
        run = {"seed": point.seed, "kernel": point.kernel, "state": start, "progress": False}
        first = sweep(self.params, {}, 0, replicates, **run).isel(replicate=0)
        types = {name: dtype for name, (dtype, _) in (point.traits | point.shared).items()}
        types |= dict.fromkeys(point.model_info.codes, "int32")
        self.arrays = {name: first[f"final_{name}"].values.astype(types[name]) for name in types}
        self.generation, self._every = 0, 1
        self._past: list[tuple[int, Record]] = []
        self._now: Record | None = self._run(0)[1][0]  # None while it is out of date

    def advance(self, generations: int) -> None:
        final, records = self._run(generations)
        self.arrays = {name: np.array(array)[0, ...] for name, array in final.arrays().items()}
        for number, record in enumerate(records[:-1], self.generation):
            if number % self._every == 0:
                self._past.append((number, record.copy()))
            if len(self._past) > HISTORY:
                self._past, self._every = self._past[::2], 2 * self._every
        self.generation, self._now = self.generation + generations, records[-1]

    def history(self) -> tuple[list[int], Float[np.ndarray, "value record"]]:
        """The generations that are charted, up to the present one, and their records."""
        if self._now is None:
            self._now = self._run(0)[1][0]
        times, records = zip(*self._past, (self.generation, self._now), strict=True)
        return list(times), np.transpose(records)

    def _run(self, generations: int) -> tuple[State, Float[np.ndarray, "record value"]]:
        options = {"start": self.generation, "kernel": self.point.kernel, "measures": self.measures}
        run = simulate(self.key, self.params, generations, 1, state=self._state(), **options)
        parts = [run.shares, *(run.measures[name] for name in self.measures)]
        return run.final, np.column_stack([np.asarray(part)[0] for part in parts])

    def _state(self) -> State:
        return from_arrays(self.arrays, np.int32(self.generation), self.point.shared)

    def change(self, name: str, text: str) -> None:
        """Only a traced setting can change, so the page can name no file and no code."""
        old = self.point
        if name not in self._traced():
            known = ", ".join(self._traced()) or "none"
            raise refusal(name, text, f"this cannot change while it runs. These can: {known}.")
        new = (old | {name: read(name, text, old)}).check()
        check_all_used([new])
        if (new.traits, new.shared, new.measure_names) != (
            old.traits,
            old.shared,
            old.measure_names,
        ):
            problem = "this changes what the model keeps or measures. Start watch again with it."
            raise refusal(name, text, problem)
        self.point, self.params, self._now = new, params_of(new), None
        if (new[name] is None) != (old[name] is None):  # the model's Python may branch on that
            self._idle = self._idle_settings()

    def paint(self, cells: Int[np.ndarray, " cell"], strategy: str) -> None:
        """Tags, traits and shared values stay. An agent in a cell that was empty bears tag 0."""
        point, where = self.point, np.unravel_index(cells, self.point.shape)
        name = read_strategy("strategy", strategy, tuple(self.paints()))
        code = point.strategy_names.index(name) if name in point.strategy_names else EMPTY
        self.arrays["strategies"][where] = code
        if point.has_empty_cells:
            tags = self.arrays["tags"]
            tags[where] = EMPTY if code == EMPTY else tags[where].clip(0)
        self._now = None

    def paints(self) -> list[str]:
        return [*self.point.strategies, *["empty"] * self.point.has_empty_cells]

    def settings(self) -> list[dict[str, Any]]:
        """For the sliders. A value is text, since JSON has no infinity."""
        return [
            {
                "name": name,
                "value": show(self.point[name]),
                "probability": name in PROBABILITIES and is_ours(name, self.point),
                "help": self.point.declared[name].help,
                "note": self._idle.get(name, ""),
            }
            for name in self._traced()
        ]

    def _traced(self) -> list[str]:
        point = self.point
        frozen = [name for name, field in point.model_info.fields.items() if field.frozen]
        return [name for name in point.numeric if is_used(name, point) and name not in frozen]

    def _idle_settings(self) -> dict[str, str]:
        """Among those that a model's own code reads. For the others, `is_used` has decided."""
        point, model = self.point, self.point.model_info
        read_by_code = {*model.fields, *model.outline(point).reaches}
        names = [x for x in self._traced() if x in read_by_code and point[x] is not None]
        start = point.state
        is_given = start is not None and start.is_whole and len(start.shared) == len(point.shared)
        return idle_settings(self.params, names, self._state(), starts=not is_given)

    def saved(self) -> tuple[str, bytes]:
        """A name, and the content of an .npz that `state=` reads."""
        file = io.BytesIO()
        # As numpy.savez would, but its own arguments would clash with a trait called `file`.
        with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, array in self.arrays.items():
                with archive.open(f"{name}.npy", "w") as member:
                    np.save(member, array, allow_pickle=False)
        # A browser renames a second file of the same name, and the command would run the first.
        digest = hashlib.sha256(file.getvalue()).hexdigest()[:6]
        return f"state-{self.generation}-{digest}.npz", file.getvalue()


def _charted(point: Point) -> tuple[str, ...]:
    """Those asked for, and the shared numbers. Where shares say nothing, by default all."""
    known = [name for name in point.measure_names if is_ours(name, point)]
    chosen = list(point.measures)
    if len(point.strategies) == 1 and not chosen:
        chosen = [name for name in known if name != "payoff"] or known
    return tuple(name for name in known if name in chosen or name in point.shared)
