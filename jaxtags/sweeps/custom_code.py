"""Telling whether a user's step or model is still the one that a stored run used."""

import contextlib
import json
import platform
import re
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import jax
import numpy as np

from jaxtags.errors import SettingError
from jaxtags.model import versions
from jaxtags.model.digests import OURS, Trace, code_digest, describe, short, trace_digest
from jaxtags.model.params import params_of
from jaxtags.model.state import State
from jaxtags.model.step import Step
from jaxtags.settings.custom_model import CustomModel
from jaxtags.settings.point import Point
from jaxtags.settings.spec import Spec
from jaxtags.storage.batches import groups
from jaxtags.storage.input_copies import InputCopies
from jaxtags.storage.jobs import Job

UNVERIFIABLE = re.compile(r".*:[0-9a-f]{8}")  # format 1's short digest missed large constants


@dataclass(frozen=True)
class AsTraced:
    """A step that is compared by its digest, so that JAX compiles it again if a global changes."""

    step: Step = field(compare=False)
    identity: tuple[int, str]

    def __call__(self, *arguments: Any) -> State:
        return self.step(*arguments)


class CustomStep:
    """A user's step. It counts as that of a stored run if its trace or its code is the same."""

    def __init__(self, step: Step, spec: Spec) -> None:
        self.step, self.spec = step, spec
        self.name = getattr(step, "__name__", type(step).__name__)
        self._code = describe(step)  # first, since tracing may change what it closes over

    @cached_property
    def _traces(self) -> list[Trace]:
        """One for each compiled program, since Python may branch on a static setting."""
        found: list[Trace] = []
        for group in groups(self.spec):
            params = params_of(self.spec.point(group[0]))
            cells: Any = jax.ShapeDtypeStruct(params.shape, np.int32)
            inputs = (jax.random.key(0), State(cells, cells), params)
            names = [jax.tree_util.keystr(path) for path, _ in jax.tree.leaves_with_path(inputs)]
            # In a new function, or JAX would give its last trace, with the constants of that time.
            found.append((jax.make_jaxpr(lambda *args: self.step(*args))(*inputs), names))
        return found

    @cached_property
    def kernel(self) -> str:
        """What a run records as `kernel`: the step's name, and the digest of its trace."""
        return f"{self.name}:{trace_digest(self._traces)}"

    def as_traced(self) -> AsTraced:
        return AsTraced(self.step, (id(self.step), self.kernel))

    @cached_property
    def notes(self) -> dict[str, str]:
        """The digest of the step's code, for the manifest."""
        return {"step_code": code_digest(self._code, self._traces)}

    def vouched(self, out: Path, stored: Mapping[str, Any]) -> dict[str, Any] | None:
        """The stored manifest with this step's digests, or None if its step was another."""
        kernel = stored["settings"].get("kernel")
        if stored["command"] != "run" or str(kernel).rpartition(":")[0] != self.name:
            return None
        spec = Job.one_of(stored, 0, InputCopies(out)).spec
        same = spec.fixed | {"kernel": ""} == self.spec.fixed | {"kernel": ""}
        then = self if same and spec.axes == self.spec.axes and not spec.rows else self.at(spec)
        if kernel == then.kernel:
            return dict(stored)
        if UNVERIFIABLE.fullmatch(kernel):
            message = (
                f"{out} holds no digest that can be verified: edits to {self.name} went unchecked."
            )
            warnings.warn(message, stacklevel=1)
        elif stored.get("step_code") != then.notes["step_code"]:
            return None
        renewed = {"settings": stored["settings"] | {"kernel": then.kernel}, **then.notes}
        # Checkpoints that are already there have the fingerprint of the old digest.
        return {**stored, "fingerprint": stored.get("fingerprint", spec.fingerprint()), **renewed}

    def at(self, spec: Spec) -> "CustomStep":
        """The same step, with its digests for other points."""
        other = CustomStep(self.step, spec)
        other._code = self._code
        return other


def model_digests(model: CustomModel, points: Iterable[Point]) -> dict[str, dict[str, Any]]:
    """For each variant of the model: both digests, and the versions that they depend on.

    Its source does not show a notebook's globals, an imported helper or a file of data. Two runs
    may have no variant in common, so each also has the digests of the model at its `defaults`, and
    that of the `class` alone. `storage.differences.model_changed` compares them.
    """
    variants = {json.dumps(model.variant(point)): point for point in points}
    described = versions.described(model)

    def digests(point: Mapping[str, Any]) -> dict[str, Any]:
        traces: list[Trace] = [(program, None) for program in model.traced(point).programs]
        return {"trace": versions.trace_of(model, point), "code": code_digest(described, traces)}

    # The trace changes with our own code that calls the model, and with JAX's type for reals.
    ours = short([path.read_text("utf-8") for path in sorted(Path(OURS, "model").rglob("*.py"))])
    real = jax.dtypes.canonicalize_dtype(float)
    common: dict[str, Any] = {
        "python": ".".join(platform.python_version_tuple()[:2]),
        "libraries": f"jax {jax.__version__} in {real}, jaxtags {ours}",
        "class": described,
    }
    defaults = {name: getattr(model.cls, name, own.default) for name, own in model.fields.items()}
    with contextlib.suppress(SettingError):  # a model need not work where nobody has run it
        common["defaults"] = digests(Point({"model": model, **defaults}))
    return {key: digests(point) | common for key, point in variants.items()}
