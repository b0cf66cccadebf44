"""How a stored manifest differs from the one that a command wants."""

import warnings
from collections.abc import Mapping
from typing import Any

from jaxtags.errors import show
from jaxtags.settings.model_settings import NETWORKS, READING
from jaxtags.settings.record import inputs_in, is_input, unnamed, with_defaults

UNCOMPARED = ("format_version", "table", "rounded")  # no number depends on them
MODEL_CODE = "model_code"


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
    if _read_differently(stored, wanted):  # then one file gives two graphs, which says nothing more
        changes = [line for line in changes if not line.startswith(NETWORKS)] or changes
    if old.get("rows") != new.get("rows") and ("table" in stored or "table" in wanted):
        one, other = (record.get("table") for record in (stored, wanted))
        both = f"points={show(one)} there, points={show(other)} here"
        changes.append(f"points={one} has other rows there" if one == other else both)
    others = [name for name in new if old.get(name) != new[name]]
    return changes or [f"its {name} differ in order or content" for name in others]


def edited(stored: Mapping[str, Any], wanted: Mapping[str, Any]) -> list[str]:
    """The files that have the name of a stored one, and other contents."""
    if _read_differently(stored, wanted):
        return []
    names, digests = ({x[key] for x in inputs_in(wanted)} for key in ("name", "digest"))
    present = {key: value for key, value in stored.items() if key != "earlier"}
    changed = (x["name"] for x in inputs_in(present) if x["digest"] not in digests)
    found = dict.fromkeys(name for name in changed if name in names)
    return [f"{name} has changed since the run read it" for name in found]


def _read_differently(stored: Mapping[str, Any], wanted: Mapping[str, Any]) -> bool:
    return any(stored["settings"].get(name) != wanted["settings"].get(name) for name in READING)


def model_changed(one: Mapping[str, Any], other: Mapping[str, Any]) -> bool:
    """Whether two manifests with one model's source show that what it reads has changed.

    Each has digests for each variant of the model that it ran, such as n=4. It warns where they
    are not enough to tell.
    """
    first, second = (own.get(MODEL_CODE, {}) for own in (one, other))
    answers = [_differ(first[variant], second[variant]) for variant in first if variant in second]
    reason = "under another Python and JAX"
    if first.keys() - second.keys() and second.keys() - first.keys() and None not in answers:
        answers.append(_differ_across_variants([*first.values()], [*second.values()]))
        reason = "between runs with such different settings"
    if None in answers and not any(answers):
        message = (
            f"{one['settings']['model']['name']} has the same source, but {reason}, changes to "
            "any other code or data that it uses go unseen. Make sure that there were none."
        )
        warnings.warn(message, stacklevel=1)
    return any(answers)


def _differ(old: Mapping[str, Any], new: Mapping[str, Any]) -> bool | None:
    """For the digests of one variant; None if they cannot tell.

    The digest of the trace decides, unless JAX or jaxtags has changed. Then that of the code does,
    unless Python has changed too.
    """
    same = {name for name in old if old[name] == new.get(name)}
    if "trace" in same or ("code" in same and "libraries" not in same):
        return False
    return True if same & {"libraries", "python"} else None


def _differ_across_variants(
    first: list[Mapping[str, Any]], second: list[Mapping[str, Any]]
) -> bool | None:
    """For two runs of which each has a variant that the other lacks; None if they cannot tell."""
    old, new = dict(first[0]), dict(second[0])
    if "defaults" in old and "defaults" in new:
        if _differ(old | old["defaults"], new | new["defaults"]):
            return True
        if old["class"] == new["class"]:
            return False
    # Most models do the same at each size, so their digests agree even there.
    return False if any(a["code"] == b["code"] for a in first for b in second) else None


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
