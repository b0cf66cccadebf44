"""Which version of a user's model a call runs: always the present one.

JAX keeps one compiled program for equal `Params`. But a model also depends on globals, helpers and
files, which a notebook may change at any time. So the model in a `Params` carries digests of those:

- `current` takes the digest of its code, which is quick. `Params` does so when it is made, and so
  do `step`, `simulate` and the like at each call. If it has changed, the model is traced again.
- `traced` adds the digest of the trace, which is exact, and which picks our compiled programs.

Only the trace shows a file that a method reads. That is traced anew for each model that is read
from a class, an instance or a file, and for each sweep.
"""

import json
import pickle
import random
from collections.abc import Mapping
from typing import Any

import jax

from jaxtags.errors import SettingError, refusal
from jaxtags.model import digests
from jaxtags.model.digests import describe
from jaxtags.settings.custom_model import CustomModel, ModelTrace

FROM_OUTSIDE = (
    "this gives another value each time that jaxtags reads the model, as random numbers from "
    "outside do, and all agents would share that value for the whole run. Use the argument random "
    "of start or revise; for a game, keep the number in a trait."
)


def current(model: CustomModel | None, afresh: bool = False) -> CustomModel | None:
    """The model as its code is now. With `afresh`, it is traced again even if that is the same."""
    if model is None or model.cls is None:
        return model
    for name, value in model.constants.items():
        if any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves([value])):
            raise refusal(name, "<traced>", "only a field of type float can be. Declare it as one.")
    if model.gallery:  # it reads no global and no file that a user could change
        return model.with_digests("")
    code = describe([model.cls, model.constants])
    if afresh or code != model.memory.code:
        model.memory.forget(code)
    return model.with_digests(code)


def unless_traced(model: CustomModel | None) -> CustomModel | None:
    """`current`, but a model that has just been `traced` stays the version that it is."""
    return model if model is None or model.trace else current(model)


def traced(model: CustomModel | None, point: Mapping[str, Any]) -> CustomModel | None:
    """The model with the digest of what it computes at this point."""
    if model is None or model.cls is None:
        return model
    return model.with_digests(model.code, trace_of(model, point))


def trace_of(model: CustomModel, point: Mapping[str, Any]) -> str:
    """The digest of its trace. Refuses a model that does not trace to the same twice."""
    key, known = json.dumps(model.variant(point)), model.memory.digests
    if key not in known:
        first = model.traced(point)
        if not model.cls.__module__.startswith("jaxtags.") and not model.gallery:
            _check_repeats(model, first)
        known[key] = _digest(model, first)
    return known[key]


def described(model: CustomModel) -> str:
    """The digest of its code for a stored run, which leaves out constants that make no difference.

    Without any, it is that of the class, as runs of earlier releases have it.
    """
    read = digests.attributes_read([model.cls, model.constants])
    constants = {
        name: value
        for name, value in sorted(model.constants.items())
        if name in read and describe(value) != describe(getattr(model.cls, name, ...))
    }
    return describe([model.cls, constants] if constants else model.cls)


def _digest(model: CustomModel, traced: ModelTrace) -> str:
    """A jaxpr has no names for its results, so those are added."""
    names = json.dumps([model.strategies, traced.outline.record()])
    return digests.short([names, digests.trace_digest([(x, None) for x in traced.programs])])


def _check_repeats(model: CustomModel, first: ModelTrace) -> None:
    # Two tosses of a coin may well agree, but the state of their generator has moved on.
    generators = digests.generators_in([model.cls, model.constants])
    before = _states(generators)
    second = model.traced_afresh(first.variant)
    if _digest(model, first) == _digest(model, second) and before == _states(generators):
        return
    old, new = (
        [constant for program in own.programs for constant in digests.own_constants(program)]
        for own in (first, second)
    )
    places = (f"{a.file}, line {a.line}" for a, b in zip(old, new, strict=False) if a != b)
    raise SettingError(f"{next(places, f'model={model}')}: {FROM_OUTSIDE}")


def _states(generators: list[Any]) -> list[bytes]:
    return [pickle.dumps(x) for x in generators if not isinstance(x, random.SystemRandom)]
