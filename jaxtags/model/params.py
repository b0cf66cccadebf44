"""The parameters of the model."""

import inspect
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import equinox as eqx
import jax
import numpy as np
from jaxtyping import ArrayLike, Float

from jaxtags.errors import refusal, show
from jaxtags.inputs.edge_weights import check_weighted
from jaxtags.inputs.graph import Graph
from jaxtags.inputs.values import is_list
from jaxtags.model import versions
from jaxtags.settings import combinations, model_settings
from jaxtags.settings.custom_model import CustomModel
from jaxtags.settings.declaration import Setting, is_ours, ours
from jaxtags.settings.declared import check_declared, deciding, declared, of_model
from jaxtags.settings.model_info import info_of
from jaxtags.settings.model_settings import DEFAULTS
from jaxtags.settings.point import Point

Scalar = Float[ArrayLike, ""]
FIELDS = tuple(name for name in DEFAULTS if name not in model_settings.LATER)


@jax.tree_util.register_static
class Idle(float):
    """A number that has no effect here. It is static, so `Params` keeps its released leaves."""


class _AnyKeyword(type(eqx.Module)):  # type: ignore[misc]
    """Lets a model's field be called `cls`, which Equinox would take for its own argument."""

    def __call__(cls, /, **given: Any) -> Any:
        if "cls" in given:
            given["_static"] = (*given.get("_static", ()), ("cls", given.pop("cls")))
        return super().__call__(**given)


class Params(eqx.Module, metaclass=_AnyKeyword):
    """The settings of one population: its game, its structure, and how it is renewed.

    The defaults are the paper's. Real numbers are the leaves of this pytree: they can be traced,
    and changing them does not recompile. The other settings choose the program and are static.
    With `model`, the model's own settings are arguments and attributes too.

    Args:
        SETTINGS

    Raises:
        SettingError: If a name is unknown, a value is out of range, or two values conflict.

    Examples:
        >>> import jaxtags
        >>> jaxtags.Params(treatment="inherited", b=5)
        Params(treatment='inherited', b=5.0)
        >>> float(jaxtags.Params(model="public_goods").factor)
        4.5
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
    columns: tuple[int, int] | tuple[str, str] | None = eqx.field(static=True)
    model: CustomModel | None = eqx.field(static=True)
    # The fields of a user's model that have no place above, and our settings that came after
    # models did. A model may have a traced field of such a name, so they are no fields here.
    _traced: dict[str, Scalar | None] = eqx.field(converter=dict)
    _static: tuple[tuple[str, Any], ...] = eqx.field(static=True)

    def __init__(self, /, **given: Any) -> None:
        # dataclasses.replace hands over every field.
        given = dict(given.pop("_traced", ())) | dict(given.pop("_static", ())) | given
        first = deciding(given)
        first["model"] = versions.unless_traced(first["model"])
        known = _parameters(first)
        for name in given.keys() & {"G", "generations", "replicates"} - known.keys():
            argument = "generations" if name == "G" else name
            raise refusal(name, given[name], f"pass {argument}= to simulate or sweep instead.")
        check_declared(given, known, first["model"])
        given |= first
        values = {name: _read(own, given.get(name, own.default)) for name, own in known.items()}
        combinations.check_together(values)
        _check_weights_found(given, values)

        apart = {*model_settings.LATER, *_own_apart(first["model"])}
        traced: dict[str, Any] = {}
        static: dict[str, Any] = {}
        for name, setting in known.items():
            value, was_leaf = values[name], name in model_settings.NUMERIC
            if was_leaf and isinstance(value, float) and _is_idle(setting, values):
                value = Idle(value)
            if name in apart:
                (traced if setting.numeric else static)[name], value = value, None
            if name in FIELDS:
                setattr(self, name, value)
        # Not yet a dict, so that Equinox does not see a float field `treatment` as our static one.
        self._traced = tuple(traced.items())  # type: ignore[assignment]
        self._static = tuple(static.items())

    if TYPE_CHECKING:
        edge_weight: bool | int | str | None
        edge_direction: str | None
        learning_network: Graph | None
        learning_r: int | None
    else:  # a type checker that saw this would accept any attribute

        def __getattribute__(self, name: str) -> Any:
            held = object.__getattribute__(self, "__dict__")
            if isinstance(traced := held.get("_traced"), dict) and name in traced:
                return traced[name]
            for own, value in held.get("_static", ()):
                if own == name:
                    return value
            return super().__getattribute__(name)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle of an earlier release lacks the later settings."""
        later = {name: DEFAULTS[name] for name in FIELDS if name not in state}
        later |= {name: Idle(later[name]) for name in later.keys() & set(model_settings.NUMERIC)}
        traced, static = state.get("_traced", {}), dict(state.get("_static", ()))
        lacking = {name: DEFAULTS[name] for name in model_settings.LATER if name not in traced}
        lacking = {name: value for name, value in lacking.items() if name not in static}
        vars(self).update(later | state, _traced=traced, _static=tuple((lacking | static).items()))
        vars(self)["model"] = versions.current(self.model)

    def __repr__(self) -> str:
        changed = (
            f"{name}={float(value) if isinstance(value, float) else value!r}"
            for name, value in _changed(self).items()
        )
        return f"Params({', '.join(changed)})"

    @property
    def shape(self) -> tuple[int, ...]:
        """Of the arrays of a `State`: (n, n) on the torus, and (nodes,) on a network."""
        return combinations.shape_of(as_dict(self))

    @property
    def strategy_names(self) -> tuple[str, ...]:
        """All strategies of the model, in the order of their codes."""
        return info_of(self.model).strategies

    @property
    def graph(self) -> Graph | None:
        """Internal. `jaxtags.graph(params)` gives it as a networkx graph."""
        return Point(as_dict(self)).graph

    def replace(self, /, **changes: Any) -> "Params":
        """Make a checked copy with some settings changed.

        Args:
            **changes: The new values. With a new `model`, the settings that were left at their
                defaults take that model's defaults.

        Returns:
            The copy.

        Raises:
            SettingError: As for `Params` itself.

        Examples:
            >>> import jaxtags
            >>> jaxtags.Params(b=5).replace(n=10)
            Params(n=10, b=5.0)
        """
        _check_not_read(as_dict(self), changes)
        return Params(**((_changed(self) if "model" in changes else as_dict(self)) | changes))


def _document() -> None:
    """The arguments follow from the declarations, in `help` and in editors alike."""
    lines = [
        f"{n}: Default `{show(s.default)}`: {s.help}." for n, s in model_settings.SETTINGS.items()
    ]
    text = inspect.cleandoc(Params.__doc__ or "")
    Params.__doc__ = text.replace("SETTINGS", "\n    ".join(lines))
    kind = inspect.Parameter
    named = [kind(name, kind.KEYWORD_ONLY, default=value) for name, value in DEFAULTS.items()]
    arguments = [kind("self", kind.POSITIONAL_ONLY), *named, kind("own", kind.VAR_KEYWORD)]
    Params.__init__.__signature__ = inspect.Signature(arguments)  # type: ignore[attr-defined]


_document()


def _parameters(first: Mapping[str, Any]) -> dict[str, Setting]:
    return {name: own for name, own in declared(first).items() if not own.of_run}


def _check_weights_found(given: Mapping[str, Any], values: Mapping[str, Any]) -> None:
    """Refuses `edge_weight` as soon as the user's graphs are read, if none has such weights."""
    names = [name for name in model_settings.NETWORKS if isinstance(values[name], Graph)]
    if any(values[name] is not given[name] for name in names):
        check_weighted("edge_weight", ours("edge_weight", values), [values[n] for n in names])


def _check_not_read(values: Mapping[str, Any], changes: Mapping[str, Any]) -> None:
    """A graph keeps nothing of its file, so it cannot be read in another way later."""
    for network in model_settings.NETWORKS:
        if network in changes or not isinstance(graph := values[network], Graph):
            continue
        has = {"edge_weight": graph.weights is not None, "edge_direction": graph.directed}
        for name in model_settings.READING:
            if name not in changes or not is_ours(name, values):
                continue
            new = model_settings.READERS[name](name, changes[name])
            if show(new) != show(values[name]) and (new is not None or has.get(name)):
                problem = f"the graph has been read already. Give its file as {network}= too."
                raise refusal(name, changes[name], problem)


def _is_idle(setting: Setting, values: Mapping[str, Any]) -> bool:
    """One that the model lacks is not `numeric`. Those of version 1 are otherwise always leaves."""
    return not setting.numeric or (setting.since > 1 and not setting.counts_in(values))


def _own_apart(model: CustomModel | None) -> list[str]:
    """The model's fields that `Params` has no field for: of that name, and traced or not alike."""
    return [
        name
        for name, field in info_of(model).fields.items()
        if name not in DEFAULTS or field.is_traced != (name in model_settings.NUMERIC)
    ]


def as_dict(params: Params) -> dict[str, Any]:
    if not isinstance(params, Params):
        raise refusal("params", params, "give a jaxtags.Params, such as Params(b=4.2).")
    held = vars(params)
    return {name: held.get(name) for name in DEFAULTS} | params._traced | dict(params._static)


def _changed(params: Params) -> dict[str, Any]:
    known = of_model(params.model)
    return {
        name: value
        for name, value in as_dict(params).items()
        if hasattr(value, "aval") or not np.array_equal(value, known[name].default)
    }


def single(params: Params) -> Params:
    """`params`, checked again (`eqx.tree_at` skips the checks) and known to be one point."""
    values = as_dict(params)
    for name, setting in of_model(params.model).items():
        if setting.numeric and is_list(values[name]):
            raise refusal(name, values[name], "give one number; use jax.vmap or sweep for many.")
    combinations.check_game(values)
    return Params(**values | _present_model(values))


def pinned(params: Params) -> Params:
    """`params` with its model as that is now, for a function that does not call `single`."""
    values = as_dict(params)
    return Params(**values | _present_model(values))


def _present_model(values: Mapping[str, Any]) -> dict[str, CustomModel | None]:
    return {"model": versions.traced(versions.current(values["model"]), values)}


def settings_for_a_sweep(params: Params) -> dict[str, Any]:
    """`as_dict`, with a model that is traced anew, since a file that it reads may have changed."""
    return as_dict(params) | {"model": versions.current(params.model, afresh=True)}


def params_of(point: Mapping[str, Any]) -> Params:
    """The parameters of a point. If its run has stored a generated graph, they use that one."""
    point = point if isinstance(point, Point) else Point(point)
    values: dict[str, Any] = point.parameters | {"network": point.stored_graph or point.network}
    return Params(**values | {"model": versions.traced(point.model, point)})


def _read(setting: Setting, value: Any) -> Any:
    name, read = setting.name, setting.read
    if isinstance(value, jax.core.Tracer):
        if not setting.numeric:
            raise refusal(name, "<traced>", "it is static. Give a plain value, or use sweep.")
        return value
    if not setting.numeric:
        return read(name, value)
    if isinstance(value, list | tuple):
        raise refusal(name, value, f"give one number, or use sweep(params, {{{name!r}: [...]}}).")
    if is_list(value):  # a batch, for `vmap`
        return np.reshape([read(name, item) for item in np.ravel(value)], np.shape(value))
    # A NumPy scalar prints as typed, and `eqx.filter_jit` traces it, unlike a Python float.
    return None if (number := read(name, value)) is None else np.float64(number)
