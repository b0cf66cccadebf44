"""What an instance of a user's model holds beside its fields, and what its `__init__` does.

A run makes its own copy of the model for each point. That copy gets the point's fields and the
instance's constants. `__init__` does not run again, since its arguments are not known.
"""

import ast
import functools
import inspect
import textwrap
from collections.abc import Collection, Iterator
from typing import Any

from jaxtags.errors import SettingError
from jaxtags.settings.custom_model import own_classes

MAKERS = ("__init__", "__post_init__")


def made(cls: type) -> Any:
    """An instance, or the class itself if it has no `__init__` that works without arguments."""
    if not any("__init__" in vars(owner) for owner in own_classes(cls)):
        return cls
    try:
        inspect.signature(cls).bind()
    except TypeError:
        return cls
    try:
        return cls()
    except Exception as error:
        problem = f"{type(error).__name__}: {error}. Mend it, or give an instance as model=."
        raise SettingError(f"{cls.__name__}.__init__: {problem}") from None


def constants_of(model: Any, fields: Collection[str]) -> dict[str, Any]:
    """The attributes of an instance that are no settings. A class has none."""
    if isinstance(model, type):
        return {}
    return {
        name: value
        for name, value in vars(model).items()
        if name not in (*fields, "strategies")
        # A cached property is worked out again, from the fields of each point.
        and not isinstance(getattr(type(model), name, None), functools.cached_property)
    }


def shared_method(member: Any) -> Any:
    """The function of a class's member that is marked `@jaxtags.shared`; otherwise None."""
    method = getattr(member, "method", None)
    return method if inspect.isfunction(method) else None


def frozen_fields(cls: type, fields: Collection[str], constants: Collection[str]) -> set[str]:
    """The fields that `__init__` computes with, if a method may use what it has computed.

    To check a field, or to store it, does not count.
    """
    if not constants or not _may_read(cls, constants):
        return set()
    nodes = (node for function in _makers(cls) for node in _computing(syntax_of(function)))
    return set(fields).intersection(map(_name_in, nodes))


def assigned_in_making(cls: type) -> set[str]:
    """The attributes that `__init__` may set."""
    return {name for function in _makers(cls) for name in function.__code__.co_names}


@functools.lru_cache(maxsize=256)
def syntax_of(function: Any) -> ast.AST:
    """A function's syntax tree, which is empty if Python has not kept the source."""
    try:
        return ast.parse(textwrap.dedent(inspect.getsource(function)))
    except (OSError, SyntaxError):
        return ast.parse("")


def _may_read(cls: type, names: Collection[str]) -> bool:
    """Whether a method names one of these attributes, or hands `self` to other code."""
    members = (x for owner in own_classes(cls) for k, x in vars(owner).items() if k not in MAKERS)
    functions = filter(None, map(_function_of, members))
    for node in (node for function in functions for node in ast.walk(syntax_of(function))):
        if _name_in(node) in names:
            return True
        if isinstance(node, ast.Call):
            arguments = [*node.args, *(keyword.value for keyword in node.keywords)]
            if "self" in map(_name_in, arguments):
                return True
    return False


def _function_of(member: Any) -> Any:
    """The function behind a method, a property, a cached property or a shared value, or None."""
    inner = (getattr(member, name, None) for name in ("fget", "func", "method", "__wrapped__"))
    return next(filter(inspect.isfunction, (*inner, member)), None)


def _makers(cls: type) -> list[Any]:
    """`__init__`, and the methods and properties that it calls."""
    found, names = [], list(MAKERS)
    for name in names:  # which grows
        for member in (vars(owner).get(name) for owner in own_classes(cls)):
            if function := _function_of(member):
                found.append(function)
                names += [called for called in function.__code__.co_names if called not in names]
    return found


def _computing(node: ast.AST) -> Iterator[ast.AST]:
    """The parts of a syntax tree, without those that only check a value or hand it on."""
    parts: list[ast.AST]
    match node:
        case ast.Assert() | ast.If(body=[ast.Raise()], orelse=[]):
            return
        case ast.Call(func=ast.Attribute(attr="__init__"), args=arguments, keywords=keywords):
            parts = [*arguments, *(x.value for x in keywords if _name_in(x.value) != x.arg)]
        case ast.Assign(targets=[ast.Attribute(attr=name)]) if _name_in(node.value) == name:
            return
        case _:
            parts = list(ast.iter_child_nodes(node))
    yield node
    for part in parts:
        yield from _computing(part)


def _name_in(node: ast.AST) -> str | None:
    """The name that a node reads, if it is `name`, `self.name` or `"name"`."""
    match node:
        case ast.Name(id=name, ctx=ast.Load()) | ast.Attribute(attr=name, ctx=ast.Load()):
            return name
        case ast.Constant(value=str(name)):
            return name
    return None
