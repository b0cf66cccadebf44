"""Settings as they are stored, in strict JSON, and the format version that they need."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from jaxtags.inputs.stored import Stored
from jaxtags.settings.declared import DEFAULTS, SETTINGS

FORMAT_VERSION = 4
# What a reader of version 1 knows, besides the settings that were declared with `since=1`.
FIRST_COMMANDS = ("run", "multirun", "reproduce", "fit", "search")
FIRST_CHOICES = {
    "neighborhood": ("moore", "von_neumann"),
    "update": ("softmax", "fermi"),
    "measures": ("cooperation", "payoff", "same_tag", "tag_diversity"),
}


def plain(value: Any) -> Any:
    """As strict JSON, which has no infinity. A user's file is its name and digest."""
    if isinstance(value, Stored):
        return {"name": value.name, "digest": value.digest}
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return "inf" if value == math.inf else value


def is_input(value: Any) -> bool:
    return isinstance(value, Mapping) and value.keys() == {"name", "digest"}


def inputs_in(record: Any) -> Iterator[Mapping[str, str]]:
    if is_input(record):
        yield record
    elif isinstance(record, Mapping | list):
        for item in record.values() if isinstance(record, Mapping) else record:
            yield from inputs_in(item)


def unnamed(record: Any) -> Any:
    """The record without the names of its files, so that a file may be moved or copied."""
    if is_input(record):
        return record["digest"]
    if isinstance(record, Mapping):
        return {key: unnamed(item) for key, item in record.items() if key != "table"}
    return [unnamed(item) for item in record] if isinstance(record, list) else record


def with_defaults(settings: Mapping[str, Any]) -> dict[str, Any]:
    return plain(DEFAULTS) | dict(settings)


def version_of(record: Mapping[str, Any]) -> int:
    """The lowest format version whose readers understand a manifest or a part of one.

    A model's field that has the name of a later setting counts as that setting, which is safe.
    """
    versions = [
        _version_needed(name, value)
        for settings in (record.get("settings", {}), *record.get("rows", ()))
        for name, value in settings.items()
        if name in SETTINGS and value != plain(DEFAULTS[name])
    ]
    if record.get("command", "run") not in FIRST_COMMANDS or {"table", "earlier"} & record.keys():
        versions.append(2)
    if "strategies" in (*record.get("axes", ()), *record.get("swept", ())) and any(
        part["settings"].get("snapshot_every") for part in record.get("jobs", [record])
    ):
        versions.append(2)  # the snapshots have another name
    if record.get("tiles"):
        versions.append(3)  # the batches are in another order
    if any("shared" in outline for outline in record.get("outlines", {}).values()):
        versions.append(4)
    parts = (*record.get("jobs", ()), *record.get("earlier", ()))
    return max([1, *versions, *map(version_of, parts)])


def _version_needed(name: str, value: Any) -> int:
    if name == "kernel" and "gpu" in (value if isinstance(value, list) else [value]):
        return 4
    if name not in FIRST_CHOICES:
        return SETTINGS[name].since
    if isinstance(value, list | tuple):
        return max([1, *(_version_needed(name, item) for item in value)])
    return 1 if value in FIRST_CHOICES[name] else 2
