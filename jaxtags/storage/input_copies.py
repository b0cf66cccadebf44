"""A folder's copies of its graphs, its start and its model, by which it needs no other file.

The copy of a model is text. Nothing here, or anywhere else, executes it.
"""

import io
import re
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, TypeVar

from jaxtags.errors import SettingError
from jaxtags.inputs.graph import Graph, footprint
from jaxtags.inputs.recent import Cache
from jaxtags.inputs.starts import Start
from jaxtags.inputs.stored import Stored
from jaxtags.settings.custom_model import CustomModel
from jaxtags.settings.point import Point
from jaxtags.settings.record import is_input
from jaxtags.settings.spec import Spec, Table, read
from jaxtags.storage.folder import atomic, read_manifest, unreadable, write_text

Kind = TypeVar("Kind", bound=Stored)


class InputCopies:
    """Generated graphs are copied too, since another release of networkx may generate others."""

    def __init__(self, out: Path) -> None:
        # The jobs of a multirun share its copies.
        place = out.absolute()
        is_job = place.parent.name == "jobs" and re.fullmatch(r"(\d+-)?\d+", place.name)
        shared = is_job and (read_manifest(place.parent.parent) or {}).get("command") == "multirun"
        self.folder = (place.parent.parent if shared else out) / "inputs"
        self._restored: dict[tuple[str, str], Stored] = {}
        self._graphs = Cache(footprint, 256 * 2**20)

    def keep(self, specs: Iterable[Spec], *others: "InputCopies") -> None:
        """Copy the user's inputs, and the generated graphs that one of the `others` has."""
        named: set[Stored] = set()
        generated: dict[Path, Point] = {}
        for spec in specs:
            named.update(spec.inputs())
            if others and any(isinstance(value, str) for value in spec.values_of("network")):
                generated |= {self._path_of(p): p for p in spec.points() if is_generated(p)}
        for value in named:
            path = self._path(value.kind, value.digest)
            if _load(type(value), path, value.name) != value:
                _save(value, path)
            if (
                isinstance(value, CustomModel)
                and not (text := path.with_suffix(".py.txt")).exists()
            ):
                write_text(text, value.source)  # for people to read
        for path, point in generated.items():
            found = (other.stored_graph(point) for other in others)
            if not path.exists() and (graph := next(filter(None, found), None)):
                _save(graph, path)

    def restored(self, record: Any) -> Any:
        """A record with each graph, start and model in place of its name and digest."""
        if is_input(record):
            key = (record["name"], record["digest"])
            if key not in self._restored:
                self._restored[key] = self._restore(*key)
            return self._restored[key]
        if isinstance(record, Mapping):
            return {name: self.restored(item) for name, item in record.items()}
        return [self.restored(item) for item in record] if isinstance(record, list) else record

    def graph(self, point: Point) -> Graph | None:
        """The graph of a point. One that has no copy yet is generated, and gets one."""
        if not is_generated(point):
            return point.graph
        return self._graphs.get(point.graph_key, lambda: self._stored_or_new(point))

    def stored_graph(self, point: Point) -> Graph | None:
        """Generates and writes nothing."""
        if not is_generated(point):
            return point.graph
        return _load(Graph, self._path_of(point), point.network)

    def _stored_or_new(self, point: Point) -> Graph:
        path = self._path_of(point)
        if (graph := self.stored_graph(point)) is None:
            if path.exists():
                warnings.warn(f"{path} is damaged, and is generated again.", stacklevel=1)
            graph = point.graph
            assert graph is not None
            _save(graph, path)
        return graph

    def _restore(self, name: str, digest: str) -> Stored:
        for kind in (Graph, Start, CustomModel):
            found = _load(kind, self._path(kind.kind, digest), name)
            if found is not None and found.digest == digest:
                return found
        raise SettingError(
            f"the copy of {name} in {self.folder} is missing or damaged. "
            "Repeat the run's command where the original is, which makes a new copy."
        )

    def _path(self, kind: str, digest: str) -> Path:
        return self.folder / f"{kind}-{str(digest)[:16].replace('/', '')}.npz"

    def _path_of(self, point: Point) -> Path:
        return self.folder / f"{'-'.join(map(str, point.graph_key))}.npz"


def is_generated(point: Point) -> bool:
    return isinstance(point.network, str)


def table_of(record: Mapping[str, Any], inputs: InputCopies) -> Table | None:
    """The user's table of points in the record of a run or a job."""
    if "table" not in record:
        return None
    rows, first = inputs.restored([record["rows"], {"model": record["settings"].get("model")}])
    rows = [{name: read(name, value, first) for name, value in row.items()} for row in rows]
    return Table(record["table"], rows)


def _save(value: Stored, path: Path) -> None:
    path.parent.mkdir(exist_ok=True)
    with atomic(path) as temporary:
        value.save(temporary)


def _load(kind: type[Kind], path: Path, name: str) -> Kind | None:
    """None if the file is missing or damaged."""
    try:
        content = path.read_bytes()
    except FileNotFoundError:
        return None
    except OSError as error:
        raise unreadable(path, error) from None
    try:
        return kind.load(io.BytesIO(content), name)
    except MemoryError:
        raise
    except Exception:  # a broken archive can raise nearly anything
        return None
