"""Generation 0 as a user gave it, and its checks."""

import warnings
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from jaxtags.errors import SettingError, refusal, suggestion
from jaxtags.inputs import text_files
from jaxtags.inputs.graph import is_numbering, label_array, whole_labels
from jaxtags.inputs.stored import Stored
from jaxtags.inputs.strategies import EMPTY, STRATEGIES
from jaxtags.inputs.text_files import quoted

if TYPE_CHECKING:
    from jaxtyping import Int

MAX_TAGS = 256

Traits = Mapping[str, tuple[str, tuple[int, ...]]]  # the type and the own shape of each

# These keep the names that a model chose apart from ours.
_TRAIT, _SHARED = "trait_", "shared_"


def _first(where: np.ndarray) -> tuple[int, ...]:
    return tuple(map(int, np.unravel_index(where.argmax(), where.shape)))


def codes_of(names: Sequence[str], empty: bool) -> dict[str, int]:
    return {name: code for code, name in enumerate(names)} | ({"empty": EMPTY} if empty else {})


def _numbers(field: str, values: ArrayLike, kinds: str = "biuf") -> np.ndarray:
    try:
        array = np.asarray(values)
    except ValueError:
        raise SettingError(f"the rows of {field} differ in length. Give an array.") from None
    if array.dtype.kind not in kinds:
        raise SettingError(f"{field} has the type {array.dtype}. Give it as numbers.")
    return array


def _cells(field: str, array: np.ndarray, count: int, empty: bool, fix: str) -> np.ndarray:
    """Tags or strategies as int16, each below `count`."""
    square = array.ndim < 3 or array.shape[1] == array.shape[2]
    if not (1 <= array.ndim <= 3 and array.size and square):
        raise SettingError(
            f"{field} has shape {array.shape}. Give (n, n) or (replicate, n, n), "
            "or for a network (nodes,) or (replicate, nodes)."
        )
    with np.errstate(invalid="ignore"):
        codes = array.astype(np.int16, order="C")
    wrong = (codes != array) | (codes >= count) | ((codes < 0) & ((codes != EMPTY) | (not empty)))
    if wrong.any():
        at = _first(wrong)
        raise SettingError(f"{field}{list(at)} is {array[at]}. Give {fix}.")
    return codes


def _strategies(values: ArrayLike, names: Sequence[str], empty: bool) -> np.ndarray:
    # True would be the code of a heterophile, where a cooperator is likelier meant.
    array = _numbers("strategies", values, "iuf")
    fix = ", ".join(f"{code} for {name}" for name, code in codes_of(names, empty).items())
    return _cells("strategies", array, len(names), empty, fix)


def _tags(values: ArrayLike, strategies: np.ndarray) -> np.ndarray:
    fix = f"0 to {MAX_TAGS - 1}, or {EMPTY} for empty"
    tags = _cells("tags", _numbers("tags", values), MAX_TAGS, True, fix)
    if tags.shape != strategies.shape:
        raise SettingError(
            f"tags has shape {tags.shape} and strategies {strategies.shape}. Give both the same."
        )
    if (half_empty := (tags == EMPTY) != (strategies == EMPTY)).any():
        raise SettingError(
            f"the cell {list(_first(half_empty))} is empty in only one of tags and "
            f"strategies. Give it {EMPTY} in both, or in neither."
        )
    return tags


def _trait(name: str, array: np.ndarray, dtype: str, shape: tuple[int, ...]) -> np.ndarray:
    if array.shape != shape:
        raise SettingError(
            f"{name} has shape {array.shape}. Give {shape}: that of strategies, and then any axes "
            "of the trait itself."
        )
    return _cast(name, array, dtype)


def _cast(name: str, array: np.ndarray, dtype: str) -> np.ndarray:
    """Casts to the model's type, and refuses a value that this cannot hold."""
    with np.errstate(invalid="ignore", over="ignore"):
        cast = array.astype(dtype, order="C")
    real = cast.dtype.kind == "f"
    if (wrong := np.isfinite(cast) != np.isfinite(array) if real else cast != array).any():
        at = _first(wrong)
        raise SettingError(f"{name}{list(at) or ''} is {array[at]}. Give what {dtype} can hold.")
    return cast


class Start(Stored):
    """Generation 0, shaped as given: (n, n), (replicate, n, n), (nodes,) or (replicate, nodes).

    One that names its nodes keeps the names, since each graph of a sweep has its own order.
    """

    kind = "state"

    @classmethod
    def of(
        cls,
        tags: ArrayLike | None,
        strategies: ArrayLike,
        name: str | None = None,
        *,
        names: Sequence[str] = STRATEGIES,
        traits: Mapping[str, ArrayLike] | None = None,
        shared: Mapping[str, ArrayLike] | None = None,
    ) -> Self:
        """From arrays, which are checked and copied. `names` are the strategies', by code."""
        arrays = {"strategies": _strategies(strategies, names, tuple(names) == STRATEGIES)}
        if tags is not None:
            arrays["tags"] = _tags(tags, arrays["strategies"])
        for key, values in (traits or {}).items():
            arrays[_TRAIT + key] = _numbers(key, values).copy()
        for key, values in (shared or {}).items():
            arrays[_SHARED + key] = _numbers(key, values).copy()
        if tags is None and traits is not None and not traits:
            arrays["whole"] = np.array(True)  # unlike a grid, it says that there are no traits
        return cls(arrays, name)

    @property
    def strategies(self) -> "Int[np.ndarray, '...']":
        """The code of each cell's strategy."""
        return self._arrays["strategies"]

    @property
    def tags(self) -> "Int[np.ndarray, '...'] | None":
        """None if the tags are still to be drawn, or the model has none."""
        return self._arrays.get("tags")

    @property
    def traits(self) -> dict[str, np.ndarray]:
        """All traits of a user's model, or none if its `start` is still to make them."""
        arrays = self._arrays.items()
        return {key.removeprefix(_TRAIT): x for key, x in arrays if key.startswith(_TRAIT)}

    @property
    def shared(self) -> dict[str, np.ndarray]:
        """All shared values of a user's model, or none if they are to get their first values."""
        arrays = self._arrays.items()
        return {key.removeprefix(_SHARED): x for key, x in arrays if key.startswith(_SHARED)}

    @property
    def is_whole(self) -> bool:
        """Whether it has all that the agents of a user's model have, and so needs no `start`."""
        return bool(self.traits) or "whole" in self._arrays

    def named(self, labels: Collection[Any], *, certain: bool = True) -> Self:
        """The same start with a label for each node. If not `certain`, they may number rows."""
        texts = [str(label) for label in labels]
        if len(texts) != self.strategies.shape[-1] or not all(texts):
            raise SettingError("not every node has a name. Give each strategy its node.")
        texts = whole_labels(texts)
        if len(set(texts)) < len(texts):
            twice = Counter(texts).most_common(1)[0][0]
            raise SettingError(f"the node {quoted(twice)} is listed twice. Give it one strategy.")
        key = "labels" if certain or not is_numbering(texts) else "numbering"
        return type(self)(self.unnamed()._arrays | {key: label_array(texts)}, self.name, self.notes)

    def unnamed(self) -> Self:
        """The same cells in the order in which they were given, without labels."""
        arrays = {key: x for key, x in self._arrays.items() if key not in ("labels", "numbering")}
        same = len(arrays) == len(self._arrays)
        return self if same else type(self)(arrays, self.name, self.notes)

    def ordered(self, labels: np.ndarray | None, *, warn: bool = True) -> Self:
        """The start with its nodes in the order of a graph's `labels`, or of the torus for None."""
        numbering = "numbering" in self._arrays
        own = self._arrays.get("numbering" if numbering else "labels")
        start = self.unnamed()
        if own is None or labels is None or np.array_equal(own, labels):
            return start
        row = {text_files.plain(str(label)): i for i, label in enumerate(own.tolist())}
        nodes = [text_files.plain(str(label)) for label in labels.tolist()]
        missing = [node for node in nodes if node not in row]
        unknown = set(row).difference(nodes)
        if numbering and (missing or unknown):
            return start
        # A family's nodes have no names, only the numbers of their places.
        nameless = len(missing) == len(nodes) or np.array_equal(labels, np.arange(len(labels)))
        if missing and len(row) == len(nodes) and nameless:
            if warn:
                problem = "its names are not the graph's nodes, so its rows were taken in order."
                warnings.warn(f"{self}: {problem} To go by names, use the graph's.", stacklevel=2)
            return start
        if missing or unknown:
            lacks = [f"it lacks the node {quoted(node)}" for node in missing[:1]]
            lacks += [f"the graph has no node {quoted(node)}" for node in sorted(unknown)[:1]]
            raise refusal("state", self, f"{', and '.join(lacks)}. List each node of the graph.")
        order, axis = [row[node] for node in nodes], self.strategies.ndim - 1
        arrays = {
            key: x if key == "whole" or key.startswith(_SHARED) else np.take(x, order, axis)
            for key, x in start._arrays.items()
        }
        moved = type(self)(arrays, self.name, self.notes)
        if warn and numbering and moved != start:
            warnings.warn(
                f"{self}: its numbers were taken for the names of nodes, which the graph has in "
                "another order. If they only number the rows, delete them. If they are names, "
                "write the header node,strategy.",
                stacklevel=2,
            )
        return moved

    def for_model(self, strategies: Sequence[str], traits: Traits, shared: Traits) -> Self:
        """The start, checked against a user's model, with its values in the model's types."""
        _strategies(self.strategies, strategies, empty=False)
        given = self.traits
        for key in [*given, *(["tags"] if self.tags is not None else [])]:
            if key not in traits:
                known = f"Its traits are {', '.join(traits)}." if traits else "It has no traits."
                known += f" Its shared values are {', '.join(shared)}." if shared else ""
                hint = suggestion(key, [*traits, *shared])
                raise SettingError(f"the model has no trait {key}. {hint}{known}")
        if given and (missing := [key for key in traits if key not in given]):
            raise SettingError(
                f"it lacks the trait {missing[0]}. Give all of {', '.join(traits)}, or only "
                "strategies, and the model's start then makes the traits."
            )
        cast = {
            _TRAIT + key: _trait(key, x, traits[key][0], (*self.strategies.shape, *traits[key][1]))
            for key, x in given.items()
        }
        cast |= self._shared_as(shared)
        kept = {key: x for key, x in self._arrays.items() if key != "whole" or not traits}
        return type(self)(kept | cast, self.name, self.notes)

    def _shared_as(self, wanted: Traits) -> dict[str, np.ndarray]:
        """The shared values in the model's types. A point checks their shapes later."""
        given = self.shared
        for key in given.keys() - wanted.keys():
            known = f"It shares {', '.join(wanted)}." if wanted else "It shares none."
            raise SettingError(f"the model has no shared value {key}. {known}")
        if given and (missing := [key for key in wanted if key not in given]):
            raise SettingError(
                f"it lacks the shared value {missing[0]}. Give all of {', '.join(wanted)}, or "
                "none, and they then get their first values."
            )
        return {_SHARED + key: _cast(key, x, wanted[key][0]) for key, x in given.items()}
