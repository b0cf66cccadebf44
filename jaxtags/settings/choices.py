"""What a user's own choices do to the settings that they inherit from a preset or a run."""

import contextlib
import functools
import warnings
from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from jaxtags.errors import SettingError, refusal, show
from jaxtags.inputs.families import FAMILIES
from jaxtags.inputs.point_tables import read_points
from jaxtags.inputs.values import choice, is_list, is_unset
from jaxtags.settings.combinations import is_used
from jaxtags.settings.declaration import When, is_ours
from jaxtags.settings.declared import deciding, declared, defaults, of_model
from jaxtags.settings.model_info import has_setting
from jaxtags.settings.model_settings import NETWORKS
from jaxtags.settings.spec import Table, axes_of, read


def is_axis(name: str, value: Any, settings: Mapping[str, Any] | None = None) -> bool:
    """Whether this is several values. A set of strategies and an adjacency matrix are one."""
    if not is_list(value) or name not in axes_of(declared(settings or {})):
        return False
    if name == "strategies":
        return any(map(is_list, value))
    if name in NETWORKS and not _is_field(name, settings or {}):
        return isinstance(value, list | tuple) and not any(map(_is_row, value))
    return True


def _is_field(name: str, settings: Mapping[str, Any]) -> bool:
    return not is_ours(name, deciding(settings))


def _is_row(value: Any) -> bool:
    return is_list(value) and not any(map(is_list, value))


class Choices:
    """The values that each setting takes somewhere: along an axis, in a table, or in other jobs."""

    def __init__(
        self, settings: Mapping[str, Any], swept: Mapping[str, list[Any]] | None = None
    ) -> None:
        self._options = {name: [value] for name, value in settings.items()} | dict(swept or {})
        self.first = {"model": deciding(settings)["model"]}
        self.declared, self.defaults = declared(self.first), defaults(self.first)
        tables = [_rows(table, self.first["model"]) for table in self._options.get("points", ())]
        self._is_known = None not in tables
        self._rows = [row for rows in tables for row in rows or ()]
        self.columns = {name for row in self._rows for name in row}

    def use(self, name: str) -> bool:
        if not self._is_known:
            return True
        starts = self._options.get("state", [None])
        chosen = (self.first | {"state": None if is_unset(start) else start} for start in starts)
        return any(self._use(name, each) for each in chosen)

    def condition(self, name: str) -> When | None:
        return self.declared[name].counts if name in self.declared else None

    def _use(self, name: str, chosen: dict[str, Any]) -> bool:
        """Whether `name` counts at any point. Only the settings that decide this are read."""
        try:
            return is_used(name, chosen)
        except KeyError as asked:
            (switch,) = asked.args
        return any(self._use(name, chosen | {switch: value}) for value in self.values(switch))

    def values(self, name: str) -> Iterable[Any]:
        if name in self.columns:
            return dict.fromkeys(row.get(name, self.defaults[name]) for row in self._rows)
        options = self._options.get(name, [self.defaults[name]])
        values = (v for o in options for v in (o if is_axis(name, o, self.first) else [o]))
        return (_switch(name, value, self.first) for value in values)


def _switch(name: str, value: Any, settings: Mapping[str, Any]) -> Any:
    """Reads a setting, but opens no graph's file, which may be gone while the run has a copy."""
    if name not in NETWORKS or _is_field(name, settings) or is_unset(value):
        return read(name, value, settings)
    with contextlib.suppress(SettingError):
        if isinstance(value, str):
            return read("network", choice(name, value, ("torus", *FAMILIES)))
    return "a given graph"


def _rows(table: Any, model: Any) -> Sequence[Mapping[str, Any]] | None:
    """The rows of a table, or None if it cannot be read. The run then refuses it, or has a copy."""
    if is_unset(table) or isinstance(table, Table):
        return getattr(table, "rows", ())
    try:
        if isinstance(table, str):
            path = Path(table).expanduser().absolute()
            return _rows_in(path, path.stat().st_mtime_ns, model)
        reader = functools.partial(_switch, settings={"model": model})
        return read_points("points", table, dict.fromkeys(axes_of(of_model(model)), reader))
    except (SettingError, OSError, RuntimeError):
        return None


@functools.lru_cache(maxsize=4)  # each job of a multirun asks
def _rows_in(path: Path, _changed: int, model: Any) -> Sequence[Mapping[str, Any]] | None:
    return _rows(path, model)


def set_aside(inherited: Mapping[str, Any], own: Collection[str], choices: Choices) -> list[str]:
    """The inherited settings to drop, since the user's own leave them unused or meaningless.

    One that was unused in the preset itself is kept, and is then refused like any other.
    """
    names = [name for name in inherited if name not in own]
    idle = [name for name in names if choices.condition(name) and not choices.use(name)]
    before = Choices(inherited) if idle else choices
    replaced = [name for name in names if name in choices.columns and "points" in own]
    dropped = [*replaced, *filter(before.use, idle)]
    for name in names:
        reason = None if name in dropped else _void(name, inherited[name], choices)
        if reason and not _void(name, inherited[name], Choices(inherited)):
            default = choices.defaults[name]
            change = f"{name}={show(inherited[name])} gives way to {name}={default}"
            warnings.warn(f"{change}, since {reason}.", stacklevel=2)
            dropped.append(name)
    return dropped


def _void(name: str, value: Any, choices: Choices) -> str | None:
    """Why a setting that counts cannot have this value at any point, if so."""
    if name == "placement" and value == "center" and None not in choices.values("network"):
        return "a network has no centre"
    if name == "initial" and value == "empty" and "ecological" not in choices.values("update"):
        return "only update=ecological has empty cells"
    return None


def tell_of_unused(own: Mapping[str, Any], choices: Choices) -> None:
    """Warn of values that change nothing and equal their defaults. Any other is refused later."""
    idle = {}
    for name, value in own.items():
        if (condition := choices.condition(name)) and not is_unset(value) and not choices.use(name):
            if not is_axis(name, value) and read(name, value) == choices.defaults[name]:
                idle[f"{name}={show(value)}"] = condition.text
            elif name == "b" and _is_weak_dilemma(choices):
                problem = (
                    f"this has no effect without {condition.text}. In this game Nowak and May's b "
                    f"is the temptation: write temptation={show(value)}."
                )
                raise refusal(name, value, problem)
    if idle:
        reasons = (f"{given} has no effect without {text}" for given, text in idle.items())
        warnings.warn(f"{'; '.join(reasons)}.", stacklevel=2)


def _is_weak_dilemma(choices: Choices) -> bool:
    if not has_setting("temptation", choices.first):
        return _is_field("temptation", choices.first)
    return [list(choices.values(name)) for name in ("reward", "sucker")] == [[1], [0]]
