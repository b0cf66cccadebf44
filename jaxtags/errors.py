"""`SettingError`, and the parts of its messages."""

import difflib
from collections.abc import Collection, Mapping
from typing import Any


class SettingError(ValueError):
    """Bad input. The message names the setting, its value and the fix.

    It is a `ValueError`. The command line prints the message, and ends with status 2.

    Examples:
        >>> import jaxtags
        >>> try:
        ...     jaxtags.Params(n=10, mu=2)
        ... except jaxtags.SettingError as error:
        ...     print(error)
        mu=2: out of range. Give a number from 0 to 1.
    """


def show(value: Any) -> str:
    """A value as it would be typed on the command line."""
    if value is None:
        return "null"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return repr(float(value)).removesuffix(".0")
    if isinstance(value, Mapping):
        return "{" + ",".join(f"{key}:{show(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ",".join(map(show, value)) + "]"
    return str(value)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def refusal(name: str, value: Any, problem: str) -> SettingError:
    text = " ".join(show(value).split())
    return SettingError(f"{name}={text if len(text) <= 80 else text[:77] + '...'}: {problem}")


def suggestion(word: str, options: Collection[str]) -> str:
    near = difflib.get_close_matches(word.lower(), list(options), n=1)
    return f"Did you mean {near[0]}? " if near else ""
