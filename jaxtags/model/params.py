"""The parameters of the model."""

from collections.abc import Iterable, Mapping
from typing import Any

import equinox as eqx
import jax
import numpy as np
from jaxtyping import ArrayLike, Float

from jaxtags.inputs.graph import Graph
from jaxtags.inputs.values import check_names, is_list, refusal
from jaxtags.settings import combinations
from jaxtags.settings import model_settings as settings
from jaxtags.settings.point import Point

Scalar = Float[ArrayLike, ""]


@jax.tree_util.register_static
class Idle(float):
    """A number that does not count, and so is no leaf: programs rely on the leaves of `Params`."""


class Params(eqx.Module):
    """The paper's parameters, with its defaults. docs/reference/settings.md explains each one.

    Real numbers are the leaves of this pytree: they can be traced, and changing them does not
    recompile. The other fields choose the program and are static.
    """

    treatment: str = eqx.field(static=True)
    n: int = eqx.field(static=True)
    r: int = eqx.field(static=True)
    neighborhood: str = eqx.field(static=True)
    num_tags: int = eqx.field(static=True)
    b: Scalar
    c: Scalar
    beta: Scalar
    mu: Scalar
    mu_tag: Scalar | None
    strategies: tuple[str, ...] = eqx.field(static=True)
    initial: str | Mapping[str, float] = eqx.field(static=True)
    game: str = eqx.field(static=True)
    reward: Scalar | None
    sucker: Scalar | None
    temptation: Scalar | None
    punishment: Scalar | None
    self_play: bool = eqx.field(static=True)
    update: str = eqx.field(static=True)
    schedule: str = eqx.field(static=True)
    accounting: str = eqx.field(static=True)
    mutation: str = eqx.field(static=True)
    invaders: Mapping[str, int] | None = eqx.field(static=True)
    placement: str = eqx.field(static=True)
    network: str | Graph | None = eqx.field(static=True)
    nodes: int = eqx.field(static=True)
    degree: int = eqx.field(static=True)
    rewiring: float = eqx.field(static=True)
    graph_seed: int = eqx.field(static=True)
    birth: Scalar
    death: Scalar
    immigration: Scalar

    def __init__(
        self,
        *,
        treatment: str = "random",
        n: int = 50,
        r: int = 1,
        neighborhood: str = "moore",
        num_tags: int = 2,
        b: Scalar = 4.2,
        c: Scalar = 1.0,
        beta: Scalar = 1.0,
        mu: Scalar = 0.03,
        mu_tag: Scalar | None = None,
        strategies: Iterable[str] = settings.STRATEGIES,
        initial: str | Mapping[str, float] = "uniform",
        game: str = "donation",
        reward: Scalar | None = None,
        sucker: Scalar | None = None,
        temptation: Scalar | None = None,
        punishment: Scalar | None = None,
        self_play: bool = False,
        update: str = "softmax",
        schedule: str = "synchronous",
        accounting: str = "summed",
        mutation: str = "uniform",
        invaders: Mapping[str, int] | None = None,
        placement: str = "random",
        network: Any = None,
        nodes: int = 2500,
        degree: int = 8,
        rewiring: float = 0.1,
        graph_seed: int = 0,
        birth: Scalar = 0.12,
        death: Scalar = 0.1,
        immigration: Scalar = 1.0,
        **unknown: Any,
    ) -> None:
        given = locals()
        _refuse_unknown(unknown)
        values = {name: _read(name, given[name]) for name in settings.DEFAULTS}
        combinations.check_together(values)
        for name, setting in settings.SETTINGS.items():
            idle = setting.numeric and setting.since > 1 and not setting.counts_in(values)
            plain = isinstance(values[name], float)
            setattr(self, name, Idle(values[name]) if idle and plain else values[name])

    def __repr__(self) -> str:
        changed = (
            f"{name}={float(value) if isinstance(value, float) else value!r}"
            for name, value in as_dict(self).items()
            if hasattr(value, "aval") or not np.array_equal(value, settings.DEFAULTS[name])
        )
        return f"Params({', '.join(changed)})"

    @property
    def shape(self) -> tuple[int, ...]:
        """Of the arrays of a `State`."""
        return combinations.shape_of(as_dict(self))

    @property
    def graph(self) -> Graph | None:
        """Internal. `jaxtags.graph(params)` gives it as a networkx graph."""
        return Point(as_dict(self)).graph

    def replace(self, **changes: Any) -> "Params":
        """A checked copy with some parameters changed."""
        return Params(**(as_dict(self) | changes))


def as_dict(params: Params) -> dict[str, Any]:
    if not isinstance(params, Params):
        raise refusal("params", params, "give a jaxtags.Params, such as Params(b=4.2).")
    return {name: getattr(params, name) for name in settings.DEFAULTS}


def single(params: Params) -> Params:
    """`params`, checked again (`eqx.tree_at` skips the checks) and known to be one point."""
    values = as_dict(params)
    for name in settings.NUMERIC:
        if is_list(values[name]):
            raise refusal(name, values[name], "give one number; use jax.vmap or sweep for many.")
    combinations.check_game(values)
    return Params(**values)


def params_of(point: Mapping[str, Any]) -> Params:
    """A `Point` keeps its own graph, which may be a stored one."""
    point = point if isinstance(point, Point) else Point(point)
    values: dict[str, Any] = point.model | {"network": point.stored_graph or point.network}
    return Params(**values)


def _refuse_unknown(unknown: Mapping[str, Any]) -> None:
    for name in unknown.keys() & {"G", "generations", "replicates"}:
        argument = "generations" if name == "G" else name
        raise refusal(name, unknown[name], f"pass {argument}= to simulate or sweep instead.")
    check_names(unknown, settings.DEFAULTS)


def _read(name: str, value: Any) -> Any:
    read = settings.READERS[name]
    if isinstance(value, jax.core.Tracer):
        if name not in settings.NUMERIC:
            raise refusal(name, "<traced>", "it is static. Give a plain value, or use sweep.")
        return value
    if name not in settings.NUMERIC:
        return read(name, value)
    if isinstance(value, list | tuple):
        raise refusal(name, value, f"give one number, or use sweep(params, {{{name!r}: [...]}}).")
    if is_list(value):  # a batch, for `vmap`
        return np.reshape([read(name, item) for item in np.ravel(value)], np.shape(value))
    # A NumPy scalar prints as typed, and `eqx.filter_jit` traces it, unlike a Python float.
    return None if (number := read(name, value)) is None else np.float64(number)
