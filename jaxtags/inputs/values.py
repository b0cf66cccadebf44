"""Readers that turn what a user typed into one clean value, or say how to mend it."""

import math
import re
import warnings
from collections.abc import Collection, Iterable, Mapping
from decimal import Decimal, InvalidOperation
from typing import Any

import numpy as np

from jaxtags.errors import refusal, show, suggestion
from jaxtags.old_names import forwarding

# The field's symbols, and other names that people try first. The first that is known is meant.
OTHER_NAMES = {
    "T": ("temptation", "num_tags"),
    "R": ("reward",),
    "S": ("sucker",),
    "P": ("punishment",),
    "tags": ("num_tags",),
    "G": ("generations",),
    "steps": ("generations",),
    "mu_T": ("mu_tag",),
    "mu_S": ("mu",),
    "β": ("beta",),
    "μ": ("mu",),
    "L": ("n",),
    "size": ("n",),
    "runs": ("replicates",),
    "output": ("out",),
    "rule": ("update",),
}
_NOISE = ("K", "kappa", "κ", "noise", "temperature")  # of the Fermi rule


def check_names(
    settings: Mapping[str, Any],
    known: Collection[str],
    fields: Collection[str] = (),
    lacks: Collection[str] = (),
) -> None:
    """Refuse the first name that is not `known`, with the one that is likely meant.

    A model's own `fields` are the likeliest, and a setting that it `lacks` is never suggested.
    """
    for name, value in settings.items():
        if name not in known:
            usable = [other for other in known if other in fields or other not in lacks]
            hint = _name_hint(str(name), value, settings, usable, fields)
            raise refusal(str(name), value, f"there is no setting {name} here. {hint}")
    if "factor" in known and "factor" not in settings and "r" in settings:
        # Papers on public goods call the factor r, which is a setting here too.
        meant = "r is the radius of the neighbourhood. For the factor of the game, write factor=."
        radii = settings["r"] if isinstance(settings["r"], list | tuple) else [settings["r"]]
        numbers = [_plain_number(radius) or 1 for radius in radii]
        if any(radius % 1 for radius in numbers):
            raise refusal("r", settings["r"], meant)
        if any(radius > 1 for radius in numbers):
            warnings.warn(f"r={show(settings['r'])}: {meant}", stacklevel=2)


def _name_hint(
    name: str,
    value: Any,
    settings: Mapping[str, Any],
    known: Collection[str],
    fields: Collection[str],
) -> str:
    given = _plain_number(value)
    if name in _NOISE and "beta" in known:
        beta = "" if given is None or given < 0 else f"{1 / given if given else math.inf:.7g}"
        return f"Selection is set by beta, which is 1/{name}." + (beta and f" Write beta={beta}.")
    meant = [other for other in OTHER_NAMES.get(name, ()) if other in known]
    if own := [other for other in meant if other in fields]:
        return f"Here it is called {own[0]}."
    if meant == ["temptation", "num_tags"] and "matrix" not in show(settings.get("game")):
        # T is the paper's number of tags, and everybody else's temptation.
        if given is not None and given % 1:
            return "Here it is called temptation, which needs game=matrix."
        return "Here it is called num_tags, or temptation with game=matrix."
    if meant:
        return f"Here it is called {meant[0]}."
    return suggestion(name, known).strip() or f"Choose from {', '.join(known)}."


def _plain_number(value: Any) -> float | None:
    try:
        result = float(show(value))
    except ValueError:
        return None
    return result if math.isfinite(result) else None


def is_unset(value: Any) -> bool:
    return value is None or (
        isinstance(value, str) and value.strip().lower() in ("", "~", "none", "null", "unset")
    )


def is_list(value: Any) -> bool:
    return isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) > 0


_REAL = r"-?(?:\d{1,20}(?:\.\d{1,20})?|\.\d{1,20})(?:[eE]-?\d\d?)?"


def _spacing(first: str, second: str, third: str | None) -> str:
    """The ends and the count of first:last:step, or of MATLAB's first:step:last."""
    if third is None:
        return f"{first},{second},count"
    for last, step in ((second, third), (third, second)):
        steps = (Decimal(last) - Decimal(first)) / Decimal(step) if Decimal(step) else Decimal(0)
        if 1 <= steps < 10**6 and steps % 1 == 0:
            return f"{first},{last},{int(steps) + 1}"
    return f"{first},{second},{third if third.isdecimal() else 'count'}"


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
    if not text:
        # Bash takes ${linspace:3,6,4} for part of a variable that is not set, and passes nothing.
        return (
            f"Give it a value. For an axis, write '{name}=${{linspace:first,last,count}}' in "
            "single quotes: the shell drops ${...} from double quotes."
        )
    if match := re.fullmatch(rf"({_REAL}) *(?::|\.\.) *({_REAL})(?: *: *({_REAL}))?", text):
        return f"For an axis, write '{name}=${{linspace:{_spacing(*match.groups())}}}'."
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


__getattr__ = forwarding(__name__, SettingError="errors")
