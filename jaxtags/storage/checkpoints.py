"""Unfinished work on disk: plain `.npz` files, whose checksums show damage."""

import io
import re
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from jaxtags.settings.record import version_of
from jaxtags.settings.spec import Spec
from jaxtags.storage.batches import Batch, Piece
from jaxtags.storage.folder import atomic, unreadable
from jaxtags.storage.variables import States, variables_of

NAMES = r"(extension-\d+-\d+-)?(batch-\d+-(from-\d+|state)|plan)\.npz"


class Checkpoints:
    """For each batch, a chain of pieces of its records and, until it ends, its latest states.

    A run's batches follow from its manifest. Those of an extension depend on what was stored when
    it was launched, so each launch is a `series` of its own, with a plan that lists them.
    """

    def __init__(
        self, out: Path, spec: Spec, fingerprint: str | None = None, series: str = ""
    ) -> None:
        self.out, self.spec, self.series = out, spec, series
        self.folder = out / "checkpoints"
        self.fingerprint = fingerprint or spec.fingerprint()
        self.generations = spec.fixed["generations"]
        self.version = max(2 if series else 1, version_of(spec.record()))
        # A model's own names must not be taken for those of the header.
        self.prefix = "array_" if spec.fixed["model"] else ""

    def launches(self, stage: int) -> list["Checkpoints"]:
        return [self._launch(stage, number) for number in self._launch_numbers(stage)]

    def next_launch(self, stage: int, plan: Sequence[Batch]) -> "Checkpoints":
        store = self._launch(stage, max(self._launch_numbers(stage), default=-1) + 1)
        arrays = {
            "batches": np.array([(len(b.points), b.width, b.start) for b in plan]),
            "points": np.concatenate([batch.points for batch in plan]),
            "replicates": np.concatenate([batch.replicates for batch in plan]),
        }
        store._write(None, "plan", 0, arrays)
        return store

    def plan(self) -> Iterator[Batch]:
        if (found := self._read(None, "plan")) is None:
            return
        arrays, first = found[1], 0
        for number, (count, width, start) in enumerate(arrays["batches"].tolist()):
            lanes = slice(first, first := first + count)
            yield Batch(number, width, arrays["points"][lanes], arrays["replicates"][lanes], start)

    def save(self, batch: Batch, piece: Piece, states: States) -> None:
        self._write(batch, f"from-{piece.start + 1}", piece.stop, piece.arrays)
        if piece.stop < self.generations:
            # Written second, so that the records always reach at least as far.
            if not self.spec.fixed["model"]:
                states = {"lattices": np.stack([states["tags"], states["strategies"]])}
            self._write(batch, "state", piece.stop, states)
        else:
            self._path(batch, "state").unlink(missing_ok=True)

    def pieces(self, batch: Batch) -> Iterator[Piece]:
        """The intact records of a batch, in order, up to the first gap."""
        start = batch.start
        while start < self.generations and (found := self._read(batch, f"from-{start + 1}")):
            yield Piece(start, *found)
            start = found[0]

    def progress(self, batch: Batch) -> int:
        """The generation that the batch can go on from, or -1 if it has to start anew."""
        stops = [piece.stop for piece in self.pieces(batch)]
        if self.generations in stops:
            return self.generations
        state = self._read(batch, "state")
        return state[0] if state and state[0] in stops else -1

    def states(self, batch: Batch, generation: int) -> States:
        """The batch's states at `generation`, which is the one that `progress` gave."""
        if generation == self.generations:
            for piece in self.pieces(batch):
                if piece.stop == generation:
                    variables = variables_of(self.spec.point(batch.points[0])).items()
                    return {v.part: piece.arrays[k] for k, v in variables if v.part and not v.along}
        elif (state := self._read(batch, "state")) and state[0] == generation:
            if self.spec.fixed["model"]:
                return state[1]
            return dict(zip(("tags", "strategies"), state[1]["lattices"], strict=True))
        raise OSError(f"a checkpoint in {self.folder} changed during the run")

    def _launch(self, stage: int, number: int) -> "Checkpoints":
        return Checkpoints(self.out, self.spec, self.fingerprint, f"extension-{stage}-{number}-")

    def _launch_numbers(self, stage: int) -> list[int]:
        names = (path.name for path in self.folder.glob(f"extension-{stage}-*.npz"))
        return sorted({int(name.split("-")[2]) for name in names if re.fullmatch(NAMES, name)})

    def _path(self, batch: Batch | None, part: str) -> Path:
        return self.folder / f"{self.series}{f'batch-{batch.number}-' if batch else ''}{part}.npz"

    def _identity(self, batch: Batch | None, part: str) -> str:
        own = f"{batch.width}/{batch.number}/" if batch else ""
        # An extension's plan lists the lanes. Otherwise only the tile says which they are.
        tile = f"tile-{batch.tile[0]}/" if batch and batch.tile and not self.series else ""
        return f"{self.series}{self.fingerprint}/{tile}{own}{part}"

    def _write(self, batch: Batch | None, part: str, stop: int, arrays: dict[str, Any]) -> None:
        self.folder.mkdir(exist_ok=True)
        is_tile = batch and batch.tile and not self.series
        content: dict[str, Any] = {
            "format_version": max(self.version, 3 if is_tile else 1),
            "identity": self._identity(batch, part),
            **{self.prefix + name: array for name, array in arrays.items()},
            "stop": stop,
            "names": list(arrays),
        }
        with atomic(self._path(batch, part)) as temporary, temporary.open("wb") as file:
            np.savez(file, allow_pickle=False, **content)

    def _read(self, batch: Batch | None, part: str) -> tuple[int, dict[str, np.ndarray]] | None:
        path = self._path(batch, part)
        try:
            raw = path.read_bytes()  # first, so that an unreadable file is not taken for damaged
        except FileNotFoundError:
            return None
        except OSError as error:
            raise unreadable(path, error) from None
        try:
            with np.load(io.BytesIO(raw), allow_pickle=False) as content:
                # NumPy stops short of a member's checksum if damage has shrunk its shape.
                if content.zip.testzip() or content["identity"] != self._identity(batch, part):
                    raise ValueError("wrong checksum, or the file of another batch")
                names = content["names"].tolist()
                return int(content["stop"]), {name: content[self.prefix + name] for name in names}
        except MemoryError:
            raise
        except Exception:  # a broken archive can raise nearly anything
            warnings.warn(f"{path} is damaged, and its part is computed again.", stacklevel=1)
            return None
