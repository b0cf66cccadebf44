"""How a stored manifest differs from the one that a command wants."""

from collections.abc import Mapping
from typing import Any

from jaxtags.inputs.values import show
from jaxtags.settings.record import inputs_in, is_input, unnamed, with_defaults

UNCOMPARED = ("format_version", "table", "rounded")  # no number depends on them


def differences(stored: Mapping[str, Any], wanted: Mapping[str, Any]) -> list[str]:
    if stored["command"] != wanted["command"]:
        return [f"it is a {stored['command']}, and this is a {wanted['command']}"]
    if edits := edited(stored, wanted):
        return edits
    old, new = _comparable(stored), _comparable(wanted)
    there, here = with_defaults(stored["settings"]), with_defaults(wanted["settings"])
    changes = [
        f"{name}={_shown(there.get(name))} there, {name}={_shown(here.get(name))} here"
        for name in there | here
        if old["settings"].get(name) != new["settings"].get(name)
    ]
    if old.get("rows") != new.get("rows") and ("table" in stored or "table" in wanted):
        one, other = (record.get("table") for record in (stored, wanted))
        both = f"points={show(one)} there, points={show(other)} here"
        changes.append(f"points={one} has other rows there" if one == other else both)
    others = [name for name in new if old.get(name) != new[name]]
    return changes or [f"its {name} differ in order or content" for name in others]


def edited(stored: Mapping[str, Any], wanted: Mapping[str, Any]) -> list[str]:
    """The files that have the name of a stored one, and other contents."""
    kept = {entry["name"]: entry["digest"] for entry in inputs_in(stored)}
    given = {entry["name"]: entry["digest"] for entry in inputs_in(wanted)}
    names = [name for name in given if name in kept and kept[name] not in given.values()]
    return [f"{name} has changed since the run read it" for name in names]


def _comparable(record: Mapping[str, Any]) -> dict[str, Any]:
    found = {name: unnamed(value) for name, value in record.items() if name not in UNCOMPARED}
    found["settings"] = with_defaults(found["settings"])
    if "jobs" in record:
        found["jobs"] = [_comparable(job) for job in record["jobs"]]
    return found


def _shown(value: Any) -> str:
    if isinstance(value, list):
        return show([_shown(item) for item in value])
    return value["name"] if is_input(value) else show(value)
