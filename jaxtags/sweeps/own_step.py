"""Telling whether a user's step is still the one that a stored run used.

The digest of its trace is exact, but changes with JAX and with whatever it calls in jaxtags.
So a run also notes a digest of the user's own code and data. Either one vouches for the step.
"""

import hashlib
import re
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import equinox
import jax
import numpy as np
from jax.extend import core

import jaxtags
from jaxtags.model.params import params_of
from jaxtags.model.state import State
from jaxtags.model.step import Step
from jaxtags.settings.spec import Spec
from jaxtags.storage.batches import groups
from jaxtags.storage.input_copies import InputCopies
from jaxtags.storage.jobs import Job
from jaxtags.sweeps.code_digest import describe

UNVERIFIABLE = re.compile(r".*:[0-9a-f]{8}")  # format 1 left large constants out of its digest
OURS = str(Path(jaxtags.__file__).parent)
LIBRARIES = tuple(str(Path(str(module.__file__)).parent) for module in (jax, equinox))


@dataclass(frozen=True)
class AsTraced:
    """JAX keeps one program for a function, even after a global that it reads has changed."""

    step: Step = field(compare=False)
    identity: tuple[int, str]

    def __call__(self, *given: Any) -> State:
        return self.step(*given)


class OwnStep:
    def __init__(self, step: Step, spec: Spec) -> None:
        self.step, self.spec = step, spec
        self.name = getattr(step, "__name__", type(step).__name__)
        self._code = describe(step)  # first, since tracing may change what it closes over

    @cached_property
    def _traces(self) -> list[tuple[Any, list[str]]]:
        """One for each compiled program, since Python may branch on a static setting."""
        found = []
        for group in groups(self.spec):
            params = params_of(self.spec.point(group[0]))
            cells: Any = jax.ShapeDtypeStruct(params.shape, np.int32)
            given = (jax.random.key(0), State(cells, cells), params)
            names = [jax.tree_util.keystr(path) for path, _ in jax.tree.leaves_with_path(given)]
            # In a new function, or JAX would give its last trace, with the constants of that time.
            found.append((jax.make_jaxpr(lambda *args: self.step(*args))(*given), names))
        return found

    @cached_property
    def kernel(self) -> str:
        """The value of the setting."""
        return f"{self.name}:{_digest([_text(*trace) for trace in self._traces])}"

    def as_traced(self) -> AsTraced:
        return AsTraced(self.step, (id(self.step), self.kernel))

    @cached_property
    def notes(self) -> dict[str, str]:
        """For the manifest. A constant may come from a file, which its code would not show."""
        constants = {c for trace, _ in self._traces for c in _own_constants(trace)}
        return {"step_code": _digest([self._code, *sorted(constants)])}

    def vouched(self, out: Path, stored: Mapping[str, Any]) -> dict[str, Any] | None:
        """The stored manifest with this step's digests, or None if its step was another."""
        kernel = stored["settings"].get("kernel")
        if stored["command"] != "run" or str(kernel).rpartition(":")[0] != self.name:
            return None
        spec = Job.one_of(stored, 0, InputCopies(out)).spec
        same = spec.fixed | {"kernel": ""} == self.spec.fixed | {"kernel": ""}
        then = self if same and spec.axes == self.spec.axes and not spec.rows else self._at(spec)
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
        # The checkpoints so far carry the fingerprint of the digest so far.
        return {**stored, "fingerprint": stored.get("fingerprint", spec.fingerprint()), **renewed}

    def _at(self, spec: Spec) -> "OwnStep":
        other = OwnStep(self.step, spec)
        other._code = self._code
        return other


def _digest(parts: list[str]) -> str:
    return hashlib.sha256("\n".join(parts).encode()).hexdigest()[:16]


def _text(program: Any, inputs: list[str] | None = None) -> str:
    """Inputs go by their names, so that one that is not used changes nothing."""
    jaxpr, constants = getattr(program, "jaxpr", program), getattr(program, "consts", ())
    names = {var: f"constant {i}" for i, var in enumerate(jaxpr.constvars)}
    names |= dict(zip(jaxpr.constvars, map(describe, constants), strict=False))
    given = inputs or [f"input {i}" for i in range(len(jaxpr.invars))]
    names |= dict(zip(jaxpr.invars, given, strict=True))

    def name(var: Any) -> str:
        return _literal(var) if isinstance(var, core.Literal) else names[var]

    lines = []
    for i, equation in enumerate(jaxpr.eqns):
        if not equation.outvars:  # it only prints or logs
            continue
        options = [f"{key}={_option(value)}" for key, value in sorted(equation.params.items())]
        lines.append(f"{equation.primitive.name}{options}{list(map(name, equation.invars))}")
        names |= {var: f"{i}.{j} {var.aval.str_short()}" for j, var in enumerate(equation.outvars)}
    return _digest([*lines, *map(name, jaxpr.outvars)])


def _literal(var: Any) -> str:
    return describe(np.asarray(var.val, var.aval.dtype))


def _option(value: Any) -> str:
    if isinstance(value, core.Jaxpr | core.ClosedJaxpr):
        return _text(value)
    if isinstance(value, list | tuple):
        return str(list(map(_option, value)))
    if hasattr(value, "callback_func"):
        return describe(value.callback_func)
    if isinstance(value, np.ndarray | jax.Array):
        return describe(value)
    if callable(value) or hasattr(value, "call_wrapped"):  # a rule for derivatives, never taken
        return "function"
    return re.sub(r" at 0x[0-9a-f]+", "", repr(value))


def _own_constants(program: Any) -> Iterator[str]:
    """The numbers and arrays that lines of the user's code give to JAX."""
    jaxpr = getattr(program, "jaxpr", program)
    if any(place in str(getattr(jaxpr.debug_info, "func_src_info", "")) for place in LIBRARIES):
        return  # traced once for all its callers, so its lines may be credited to any of them
    known = dict(zip(jaxpr.constvars, getattr(program, "consts", ()), strict=False))
    for equation in jaxpr.eqns:
        frames = getattr(equation.source_info.traceback, "frames", ())
        files = (frame.file_name for frame in frames)
        caller = next(
            (f for f in files if not f.startswith(LIBRARIES) and "contextlib" not in f), ""
        )
        for var in () if caller.startswith(OURS) else equation.invars:
            if isinstance(var, core.Literal):
                yield _literal(var)
            elif var in known:
                yield describe(known[var])
        for value in jax.tree.leaves(list(equation.params.values())):
            if isinstance(value, core.Jaxpr | core.ClosedJaxpr):
                yield from _own_constants(value)
