"""Paths as they are typed. Hydra's grammar would reject `résultats` and read `1e3` as 1000.0."""

import os
import re
from typing import Any

from jaxtags.inputs.families import FAMILIES

PATHS = ("out", "config", "data", "network", "state", "points")
LISTED = ("data", "network", "state", "points")
# Up to the next comma, where a quoted name or a list in brackets may hold commas of its own.
_ITEM = re.compile(r"""\s*("[^"]*"|'[^']*'|\[[^\]]*\]|[^,]*?)\s*(,|\Z)""")


def read_path(name: str, text: str, multirun: bool) -> tuple[bool, Any]:
    """Whether this is a sweep, and its value. The name of a file that exists is never split."""
    if name == "out" or _exists(text):
        return False, _one(text)
    items = _split(re.sub(r"^choice\((.*)\)$", r"\1", text))
    if len(items) > 1 and (multirun or all(_is_known(unquoted(item)) for item in items)):
        return True, [_value(name, item) for item in items]
    return False, _value(name, items[0] if len(items) == 1 else text)


def unquoted(text: str) -> str:
    return text[1:-1] if len(text) > 1 and text[0] == text[-1] and text[0] in "'\"" else text


def _value(name: str, text: str) -> Any:
    if name in LISTED and text.startswith("[") and text.endswith("]") and not _exists(text):
        return [_one(item) for item in _split(text[1:-1]) if item]
    return _one(text)


def _one(text: str) -> str | None:
    return None if text == "null" else unquoted(text)


def _split(text: str) -> list[str]:
    items = []
    for match in _ITEM.finditer(text):
        items.append(match[1])
        if not match[2]:
            break
    return items


def _exists(text: str) -> bool:
    return text != "null" and os.path.lexists(os.path.expanduser(text))  # noqa: PTH111


def _is_known(text: str) -> bool:
    return text in (*FAMILIES, "null") or _exists(text)
