"""Unfinished work on disk: plain `.npz` files, whose checksums show damage."""

import shutil
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from jaxtags.results.batches import Batch, Piece
from jaxtags.results.folder import FORMAT_VERSION, atomic
from jaxtags.settings.spec import Spec

Lattices = tuple[np.ndarray, np.ndarray]  # tags and strategies


class Checkpoints:
    """For each batch, a chain of pieces of its records and, until it ends, its latest lattices."""

    def __init__(self, out: Path, spec: Spec) -> None:
        self.folder = out / "checkpoints"
        self.fingerprint = spec.fingerprint()
        self.generations = spec.fixed["generations"]

    def save(self, batch: Batch, piece: Piece, lattices: Lattices) -> None:
        self._write(batch, f"from-{piece.start + 1}", piece.stop, piece.arrays)
        if piece.stop < self.generations:
            # Written second, so that the records always reach at least as far.
            self._write(batch, "state", piece.stop, {"lattices": np.stack(lattices)})
        else:
            self._path(batch, "state").unlink(missing_ok=True)

    def pieces(self, batch: Batch) -> Iterator[Piece]:
        """The intact records of a batch, in order, up to the first gap."""
        start = -1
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

    def lattices(self, batch: Batch) -> Lattices:
        state = self._read(batch, "state")
        if state is None:
            raise OSError(f"{self._path(batch, 'state')} changed during the run")
        tags, strategies = state[1]["lattices"]
        return tags, strategies

    def clear(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)

    def _path(self, batch: Batch, part: str) -> Path:
        return self.folder / f"batch-{batch.number}-{part}.npz"

    def _identity(self, batch: Batch, part: str) -> str:
        return f"{self.fingerprint}/{batch.width}/{batch.number}/{part}"

    def _write(self, batch: Batch, part: str, stop: int, arrays: dict[str, Any]) -> None:
        self.folder.mkdir(exist_ok=True)
        header = {"format_version": FORMAT_VERSION, "identity": self._identity(batch, part)}
        content: dict[str, Any] = header | arrays | {"stop": stop, "names": list(arrays)}
        with atomic(self._path(batch, part)) as temporary, temporary.open("wb") as file:
            np.savez(file, allow_pickle=False, **content)

    def _read(self, batch: Batch, part: str) -> tuple[int, dict[str, np.ndarray]] | None:
        path = self._path(batch, part)
        try:
            with path.open("rb") as file, np.load(file, allow_pickle=False) as content:
                # NumPy stops short of a member's checksum if damage has shrunk its shape.
                if content.zip.testzip() or content["identity"] != self._identity(batch, part):
                    raise ValueError("wrong checksum, or the file of another batch")
                return int(content["stop"]), {str(name): content[name] for name in content["names"]}
        except FileNotFoundError:
            return None
        except MemoryError:
            raise
        except Exception:  # a broken archive can raise nearly anything
            warnings.warn(f"{path} is damaged, and its part is computed again.", stacklevel=1)
            return None
