"""A mistake in a model, told with the user's own file and line, and the fix."""

import inspect
import linecache
import re
import traceback
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

from jaxtags.errors import SettingError, suggestion
from jaxtags.model.custom.shared import Shared
from jaxtags.settings.custom_model import own_classes

# The arguments that each method of a model is given.
METHODS = {
    "start": "me, random",
    "game": "me, other",
    "group_game": "me, group",
    "revise": "me, neighbors, random",
    "mutate": "strategy, random",
    "measure": "me, neighbors",
}
_NO_PYTHON = "An agent's values and a float setting stand for many numbers at once, so "
# By the name of JAX's error.
_FIXES = {
    "TracerBoolConversionError": (
        f"{_NO_PYTHON}Python's if, and, or, not, in, while, min and max cannot decide on them. "
        "Use jnp.where(condition, a, b), the operators &, | and ~ with each comparison in "
        "brackets, and jnp.minimum or jnp.maximum."
    ),
    "TracerArrayConversionError": (
        f"{_NO_PYTHON}NumPy cannot take them. Use jax.numpy: jnp.exp(x) for np.exp(x), and "
        "jnp.array(table)[i] to look one up."
    ),
    "TracerIntegerConversionError": (
        f"{_NO_PYTHON}they cannot index a list or set a length. Look one up with "
        "jnp.array(table)[i], and give range() or a shape a setting of type int."
    ),
    "ConcretizationTypeError": (
        f"{_NO_PYTHON}math, float() and int() cannot take them, and they cannot set a shape. "
        "Use jnp.exp(x) for math.exp(x), x.astype(int) for int(x), and an int setting for a shape."
    ),
    "NonConcreteBooleanIndexError": (
        "An array must keep its length, so flags cannot index it. Use jnp.where(flags, x, 0)."
    ),
}
# By the words of any other error.
_HINTS = {
    r"unhashable type: '\w*Tracer": "It cannot be the key of a dict. Use jnp.array(table)[i].",
    r"\bAgent\b": (
        "Compute with an agent's values, such as other.strategy, and not the agent. To choose "
        "between two agents, write jaxtags.where(condition, one, other)."
    ),
    r"ArrayImpl' object is not callable|Tracer' object is not callable": (
        "A shared value is read without brackets, as self.resource."
    ),
    r"immutable|item assignment": "Write x = x.at[i].set(value).",
    r"(uniform|normal|integers)\(\) (takes|got)": (
        "Shift or scale the result, as in 2 + 3 * random.uniform(), and ask for many with shape=."
    ),
    r"name 'jnp'": "Add `import jax.numpy as jnp` at the top.",
    r"Shapes must be|concrete values of integer": "A shape needs a setting of type int.",
}


class Mistake(SettingError):
    """Says what is wrong and how to mend it. `asked` adds where."""


class Missing(Mistake, AttributeError):
    """Also an AttributeError, for `hasattr` and `getattr` with a default."""


class Located(SettingError):
    """A mistake that names its file and line."""


def unknown(owner: str, name: str, known: Collection[str], fix: str = "") -> Missing:
    """For an attribute that `owner` lacks."""
    has = f"It has {', '.join(known)}."
    return Missing(f"{owner} has no {name}. {suggestion(name, known)}{has} {fix}".strip())


def asked(model: Any, name: str, *arguments: Any, check: Callable[[Any], Any]) -> Any:
    """`check` of the answer of one of the model's methods. Any exception becomes `Located`."""
    member = inspect.getattr_static(model, name)
    method = member.method.__get__(model) if isinstance(member, Shared) else getattr(model, name)
    try:
        answer = method(*arguments)
        if answer is None:
            raise Mistake(f"{name} returns nothing. End it with `return`, and its result.")
        return check(answer)
    except Located:
        raise
    except Exception as error:
        raise _located(error, type(model), name) from None


def at_line(file: str, line: int, problem: str) -> Located:
    """The problem, followed by the line itself where it can be read."""
    text, path = linecache.getline(file, line).strip(), Path(file)
    shown = path.relative_to(Path.cwd()) if Path.cwd() in path.parents else file
    return Located(f"{shown}, line {line}: {problem}" + (f"\n    {text}" if text else ""))


def own_functions(cls: type) -> list[Any]:
    """The methods that the user, or the gallery, wrote."""
    members = (member for owner in own_classes(cls) for member in vars(owner).values())
    members = (member.method if isinstance(member, Shared) else member for member in members)
    functions = (inspect.unwrap(x) for x in members if callable(x))
    return [function for function in functions if inspect.isfunction(function)]


def _located(error: Exception, cls: type, name: str) -> SettingError:
    codes = [function.__code__ for function in own_functions(cls)]
    files = {code.co_filename for code in codes}
    frames = [
        (frame.f_code.co_filename, line)
        for frame, line in traceback.walk_tb(error.__traceback__)
        if frame.f_code.co_filename in files
    ]
    problem = _problem(error)
    if frames:
        return at_line(*frames[-1], problem)
    # The method has not begun, or has returned. The default `revise` runs only `mutate`.
    for suspect in (name, "mutate") if name == "revise" else (name,):
        for code in codes:
            if code.co_name == suspect:
                if isinstance(error, TypeError) and "argument" in str(error):
                    arguments = METHODS.get(suspect, "everybody, random")
                    problem = f"Write it as `def {suspect}(self, {arguments}):`."
                return at_line(code.co_filename, code.co_firstlineno, problem)
    return Located(f"{cls.__name__}.{name}: {problem}")


def _problem(error: Exception) -> str:
    if isinstance(error, SettingError):
        return str(error)
    kind, text = type(error).__name__, str(error).strip().partition("\n")[0]
    if kind in _FIXES:
        return _FIXES[kind]
    hint = next((hint for words, hint in _HINTS.items() if re.search(words, text)), "")
    return f"{kind}: {text.rstrip('.')}. {hint}".strip()
