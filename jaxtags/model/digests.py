"""Two digests of a user's code: of its trace, and of the code and data that it reaches.

The first is exact, but changes with JAX and with whatever the code calls in jaxtags. The second
hashes bytecode, since source text shows neither globals nor helpers. It is all that lets a stored
run resume after an upgrade, so it must never change for the same code.
"""

import dis
import enum
import functools
import hashlib
import pickle
import random
import re
import sys
import types
import uuid
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import equinox
import jax
import numpy as np
from jax.extend import core

# Their functions go by name, so that a new release of one changes no digest.
LIBRARIES = {"jaxtags", "jax", "jaxlib", "equinox", "numpy", "scipy", *sys.stdlib_module_names}
PLAIN = (type(None), bool, int, float, complex, str, bytes, range, slice, enum.Enum, np.dtype)
GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)
MAX_DEPTH = 60
OURS = str(Path(__file__).parents[1])
TRACERS = tuple(str(Path(str(module.__file__)).parent) for module in (jax, equinox))

Trace = tuple[Any, list[str] | None]  # a jaxpr, and maybe the names of its inputs


class Constant(NamedTuple):
    """A number or an array that a line of the user's code gives to JAX."""

    digest: str
    file: str
    line: int


def trace_digest(traces: Sequence[Trace]) -> str:
    return short([_text(*trace) for trace in traces])


def code_digest(described: str, traces: Sequence[Trace]) -> str:
    """Of what `describe` gave, and of constants: one may come from a file that no code shows."""
    constants = {constant.digest for trace, _ in traces for constant in own_constants(trace)}
    return short([described, *sorted(constants)])


def describe(value: Any) -> str:
    """A digest of a value, or of a function or class with all that it names."""
    return _Reader().digest(value)


def attributes_read(value: Any) -> set[str]:
    """The names of attributes that the code of `value`, or any code that it reaches, may read."""
    codes = [each for each in _reached(value) if isinstance(each, types.CodeType)]
    texts = {text for code in codes for text in code.co_consts if isinstance(text, str)}
    return texts.union(*(_loaded(code, "LOAD_ATTR", "LOAD_METHOD") for code in codes))


def generators_in(value: Any) -> list[Any]:
    """The generators of random numbers that it reaches."""
    return [each for each in _reached(value) if isinstance(each, GENERATORS)]


def _reached(value: Any) -> list[Any]:
    reader = _Reader()
    reader.digest(value)
    return [each for each, _ in reader.done.values()]


@functools.lru_cache(maxsize=4096)  # each call of `step` asks
def _loaded(code: types.CodeType, *operations: str) -> frozenset[str]:
    return frozenset(x.argval for x in dis.get_instructions(code) if x.opname in operations)


def _is_library(module: Any) -> bool:
    return str(module).partition(".")[0] in LIBRARIES


def _with_inner(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for each in code.co_consts:
        if isinstance(each, types.CodeType):
            yield from _with_inner(each)


class _Reader:
    """Walks through all that a value holds or names, and hashes it."""

    def __init__(self) -> None:
        self.open: list[int] = []  # the values that it is in the middle of
        self.done: dict[int, tuple[Any, str]] = {}
        self.names: set[str] = set()  # those that the function being read may look up

    def digest(self, value: Any) -> str:
        if isinstance(value, PLAIN):
            return repr(value)
        if id(value) in self.open:
            return "circle"
        if len(self.open) > MAX_DEPTH:
            return uuid.uuid4().hex  # what cannot be read matches nothing
        if id(value) not in self.done or isinstance(value, types.ModuleType):
            self.open.append(id(value))
            found = hashlib.sha256()
            try:
                for part in self._parts(value):
                    found.update(
                        part if isinstance(part, bytes) else f"{self.digest(part)}|".encode()
                    )
            except Exception:  # a lock, an open file or the like, which is no constant
                found.update(type(value).__name__.encode())
            self.open.pop()
            self.done[id(value)] = value, found.hexdigest()
        return self.done[id(value)][1]

    def _parts(self, value: Any) -> Iterator[Any]:
        if isinstance(value, jax.Array) and jax.dtypes.issubdtype(value.dtype, jax.dtypes.prng_key):
            value = jax.random.key_data(value)
        if isinstance(value, np.ndarray | np.generic | jax.Array) or hasattr(value, "__array__"):
            array = np.asarray(value)
            yield from (array.dtype.name, array.shape)
            little = (
                array.astype(array.dtype.newbyteorder("<"))
                if array.dtype.byteorder == ">"
                else array
            )
            yield array.tolist() if array.dtype.hasobject else little.tobytes()
        elif isinstance(value, list | tuple):
            yield from value
        elif isinstance(value, set | frozenset):
            yield sorted(map(self.digest, value))
        elif isinstance(value, Mapping):
            yield from value.items()
        elif isinstance(value, types.CodeType):
            yield from (value.co_code, value.co_consts, value.co_names)
        elif isinstance(value, types.ModuleType):
            own = {} if _is_library(value.__name__) else vars(value)
            yield value.__name__
            yield from ((name, own[name]) for name in sorted(self.names & own.keys()))
        elif isinstance(value, types.FunctionType):
            yield from self._function(value)
        elif isinstance(value, types.MethodType):
            yield from (value.__func__, value.__self__)
        elif isinstance(value, functools.partial):
            yield from (value.func, value.args, value.keywords)
        elif isinstance(value, property):
            yield value.fget
        elif isinstance(value, type):
            yield value.__qualname__
            for members in (
                vars(kind) for kind in value.__mro__ if not _is_library(kind.__module__)
            ):
                yield {k: v for k, v in members.items() if k[:2] != "__" or k == "__call__"}
        elif hasattr(value, "__wrapped__"):
            yield value.__wrapped__
        elif (
            callable(value)
            and _is_library(getattr(value, "__module__", ""))
            and hasattr(value, "__name__")
        ):
            yield value.__name__
        elif hasattr(value, "__dict__"):
            yield from (type(value), vars(value))
        else:
            yield pickle.dumps(value, protocol=4)

    def _function(self, function: types.FunctionType) -> Iterator[Any]:
        cells = [cell.cell_contents for cell in function.__closure__ or () if _is_set(cell)]
        if _is_library(function.__globals__.get("__name__")):
            # What it closes over may be the user's, as is the rule of `step_with`.
            yield from (function.__name__, *cells)
            return
        codes = list(_with_inner(function.__code__))
        outer, self.names = self.names, {name for code in codes for name in code.co_names}
        loaded = {name for code in codes for name in _loaded(code, "LOAD_GLOBAL")}
        used = sorted(loaded & function.__globals__.keys())
        yield from (function.__code__, function.__defaults__, function.__kwdefaults__, cells)
        yield from (function.__globals__[name] for name in used)
        yield vars(function)
        self.names = outer


def _is_set(cell: types.CellType) -> bool:
    try:
        cell.cell_contents  # noqa: B018
    except ValueError:
        return False
    return True


def short(parts: list[str]) -> str:
    return hashlib.sha256("\n".join(parts).encode()).hexdigest()[:16]


def _text(program: Any, inputs: list[str] | None = None) -> str:
    """Inputs go by their names, so that one that is not used changes nothing."""
    jaxpr, constants = _jaxpr_of(program), getattr(program, "consts", ())
    names = {var: f"constant {i}" for i, var in enumerate(jaxpr.constvars)}
    names |= dict(zip(jaxpr.constvars, map(describe, constants), strict=False))
    labels = inputs or [f"input {i}" for i in range(len(jaxpr.invars))]
    names |= dict(zip(jaxpr.invars, labels, strict=True))

    def name(var: Any) -> str:
        return _literal(var) if isinstance(var, core.Literal) else names[var]

    lines = []
    for i, equation in enumerate(jaxpr.eqns):
        if not equation.outvars:  # it only prints or logs
            continue
        options = [f"{key}={_option(value)}" for key, value in sorted(equation.params.items())]
        lines.append(f"{equation.primitive.name}{options}{list(map(name, equation.invars))}")
        names |= {var: f"{i}.{j} {var.aval.str_short()}" for j, var in enumerate(equation.outvars)}
    return short([*lines, *map(name, jaxpr.outvars)])


def _jaxpr_of(program: Any) -> Any:
    """Older versions of JAX wrap a jaxpr together with its constants."""
    return program if hasattr(program, "invars") else program.jaxpr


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


def own_constants(program: Any) -> Iterator[Constant]:
    """Those of a trace, in the order of their use."""
    jaxpr = _jaxpr_of(program)
    if any(place in str(getattr(jaxpr.debug_info, "func_src_info", "")) for place in TRACERS):
        return  # traced once for all its callers, so its lines may be credited to any of them
    known = dict(zip(jaxpr.constvars, getattr(program, "consts", ()), strict=False))
    for equation in jaxpr.eqns:
        frames = getattr(equation.source_info.traceback, "frames", ())
        places = ((frame.file_name, frame.line_num) for frame in frames)
        file, line = next((place for place in places if not _is_tracing(place[0])), ("", 0))
        for var in () if file.startswith(OURS) else equation.invars:
            if isinstance(var, core.Literal):
                yield Constant(_literal(var), file, line)
            elif var in known:
                yield Constant(describe(known[var]), file, line)
        for value in jax.tree.leaves(list(equation.params.values())):
            if isinstance(value, core.Jaxpr | core.ClosedJaxpr):
                yield from own_constants(value)


def _is_tracing(file: str) -> bool:
    return file.startswith(TRACERS) or "contextlib" in file
