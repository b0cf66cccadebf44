"""Readers that turn what a user typed into one clean value, or say how to mend it."""

import difflib
import math
import re
from collections.abc import Collection, Iterable, Mapping
from decimal import Decimal, InvalidOperation
from typing import Any

import numpy as np


class SettingError(ValueError):
    """Bad input. The message names the setting, its value and the fix."""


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


# The paper's symbols, and other names that people try first.
OTHER_NAMES = {
    "T": "num_tags",
    "tags": "num_tags",
    "G": "generations",
    "steps": "generations",
    "mu_T": "mu_tag",
    "mu_S": "mu",
    "β": "beta",
    "μ": "mu",
    "L": "n",
    "size": "n",
    "runs": "replicates",
    "output": "out",
    "rule": "update",
}


def check_names(settings: Mapping[str, Any], known: Collection[str]) -> None:
    for name, value in settings.items():
        if name not in known:
            other = OTHER_NAMES.get(name)
            hint = f"Here it is called {other}." if other in known else suggestion(str(name), known)
            hint = hint.strip() or f"Choose from {', '.join(known)}."
            raise refusal(str(name), value, f"there is no setting {name} here. {hint}")


def is_unset(value: Any) -> bool:
    return value is None or (
        isinstance(value, str) and value.strip().lower() in ("", "~", "none", "null", "unset")
    )


def is_list(value: Any) -> bool:
    return isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) > 0


def number_hint(name: str, text: str) -> str:
    """The fix for a number in a spelling that is not read."""
    if re.fullmatch(r"[1-9]\d{0,2}(,\d{3})+", text):
        return f"Write {name}={text.replace(',', '')} or, for a fraction, use a point."
    if re.fullmatch(r"-?\d+,\d+(e-?\d+)?", text):
        return f"Write {name}={text.replace(',', '.')}, with a decimal point."
    if match := re.fullmatch(r"(\d+\.?\d*)\s*%", text):
        return f"Write {name}={float(match[1]) / 100:g}."
    if match := re.fullmatch(r"(-?\d+\.?\d*)/([1-9]\d*\.?\d*)", text):
        return f"Write {name}={float(match[1]) / float(match[2]):.7g}."
    return "Write it in digits, such as 4, 0.5 or 1e-3."


def _decimal(name: str, value: Any) -> Decimal:
    if is_list(value):
        raise refusal(name, value, "give one number here, not a list.")
    if hasattr(value, "dtype"):
        # Through text, a float32 4.2 stays 4.2.
        value = str(np.asarray(value)[()])
    text = str(value).strip()
    try:
        exact = Decimal(re.sub(r"(?i)^([+-]?)\.(inf|nan)$", r"\1\2", text))
    except InvalidOperation:
        raise refusal(name, value, f"this is not a number. {number_hint(name, text)}") from None
    if exact.is_nan():
        raise refusal(name, value, "this is not a number (NaN). Give a number.")
    return exact


def number(name: str, value: Any, low: float, high: float) -> float:
    result = float(_decimal(name, value))
    if not low <= result <= high:
        raise refusal(name, value, f"out of range. Give a number from {low:g} to {high:g}.")
    return result + 0.0  # no negative zero


def whole(name: str, value: Any, low: int, high: int) -> int:
    exact = _decimal(name, value)
    if not low <= exact <= high:
        raise refusal(name, value, f"out of range. Give a whole number from {low} to {high}.")
    if exact != int(exact):
        raise refusal(name, value, f"give a whole number, such as {math.ceil(exact)}.")
    return int(exact)


def choice(name: str, value: Any, options: Collection[str]) -> str:
    word = re.sub(r"[\s-]+", "_", str(value).strip().lower())
    if word not in options:
        hint = suggestion(word, options)
        raise refusal(name, value, f"unknown name. {hint}Choose from {', '.join(options)}.")
    return word


def choices(name: str, value: Any, options: Collection[str]) -> tuple[str, ...]:
    """Any subset of `options`, in their own order. Text such as `a+b` is a list too."""
    if is_unset(value):
        return ()
    if isinstance(value, str):
        value = re.split(r"[+,]", value)
    if isinstance(value, Mapping) or not isinstance(value, Iterable):
        raise refusal(name, value, f"give a list of names from {', '.join(options)}.")
    chosen = {choice(name, item, options) for item in value}
    return tuple(option for option in options if option in chosen)


def flag(name: str, value: Any) -> bool:
    word = str(value).strip().lower()
    if word not in ("true", "yes", "on", "1", "false", "no", "off", "0"):
        raise refusal(name, value, "write true or false.")
    return word in ("true", "yes", "on", "1")


def tidy(value: Any) -> Any:
    """2.8 for 2.8000000000000003, unless the simulation could tell the two apart."""
    if not isinstance(value, float):
        return value
    short = float(f"{value:.12g}")
    with np.errstate(over="ignore"):
        return short if np.float32(short) == np.float32(value) else value
