"""Mistakes that would trace without an error: names that clash, and code that means nothing."""

import ast
import difflib
import inspect
import random
from collections.abc import Collection, Iterator, Mapping
from typing import Any

import numpy as np

from jaxtags.errors import SettingError, suggestion
from jaxtags.model.custom.mistakes import METHODS, at_line, own_functions
from jaxtags.model.digests import attributes_read
from jaxtags.settings.custom_model import RESERVED, own_classes
from jaxtags.settings.instances import assigned_in_making, shared_method, syntax_of

# What other simulators call these methods.
OTHER_NAMES = {
    "init": "start",
    "setup": "start",
    "payoff": "game",
    "play": "game",
    "step": "revise",
    "update": "revise",
}
# As a constant of the class, one of these would look like a setting of the run, and not be one.
OF_THE_RUN = ("beta", "mu", "update", "schedule", "accounting", "self_play", "network")
NO_TRAITS = ("replace", "strategies", "tags")  # results have final_strategies and final_tags
NO_MEASURES = (*RESERVED, "tags")
STORED_STATES = ("final_", "snapshot_")


def check_source(cls: type, constants: Mapping[str, Any]) -> None:
    """Refuses a method that nothing would call, and lines that would silently do nothing."""
    for name in OF_THE_RUN:
        if hasattr(cls, name) and not callable(value := getattr(cls, name)):
            problem = f"{name} is a setting of the run. Delete this, and run with {name}={value}."
            raise _where_assigned(cls, name, problem)
    _check_attributes(cls, constants)
    functions = own_functions(cls)
    defined = {function.__name__ for function in functions}
    trees = [(function, _nodes(function)) for function in functions]
    mentioned = {name for function in functions for name in _names(function.__code__)}
    for function, nodes in trees:
        code, name = function.__code__, function.__name__
        meant = OTHER_NAMES.get(name) or _meant(name.lower(), METHODS)
        uncalled = name not in mentioned and not shared_method(getattr(cls, name, None))
        if uncalled and meant and meant not in defined and name[0] != "_":
            problem = f"jaxtags never calls {name}. Write `def {meant}(self, {METHODS[meant]}):`."
            raise at_line(code.co_filename, code.co_firstlineno, problem)
        if uncalled and code.co_varnames[1 : code.co_argcount] == ("everybody", "random"):
            problem = f"jaxtags never calls {name}. Write @jaxtags.shared above it."
            raise at_line(code.co_filename, code.co_firstlineno, problem)
        for node in nodes:
            if fault := _pointless(node, function, cls):
                raise at_line(code.co_filename, code.co_firstlineno + node.lineno - 1, fault)


def _check_attributes(cls: type, constants: Mapping[str, Any]) -> None:
    """Refuses a value that the user gave the model, and that nothing would read."""
    classes = own_classes(cls)
    members = {name for owner in classes for name in vars(owner) if not name.startswith("_")}
    read = attributes_read([cls, constants])
    for name, value in constants.items():
        if name in METHODS or shared_method(getattr(cls, name, None)):
            problem = f"an instance cannot replace the method {name}. Define it in a subclass."
        elif name in (*OF_THE_RUN, "n") and not callable(value):
            problem = f"{name} is a setting of the run. Delete this, and run with {name}={value}."
        elif name in read or name in members or name.startswith("_"):
            continue
        elif name in assigned_in_making(cls) and not _meant(name, members):
            continue  # __init__ may keep its arguments for the user's own sake
        else:
            problem = f"no method reads it. {suggestion(name, members)}Mend the name, or delete it."
        raise SettingError(f"{cls.__name__}.{name}: {problem}")
    # A subclass that means to change a parent's number, and misspells its name.
    for owner in classes:
        inherited = {name for parent in own_classes(owner)[1:] for name in vars(parent)}
        for name in vars(owner).keys() & members - inherited - read:
            is_field = name in inspect.get_annotations(owner)
            meant = _meant(name, inherited & read - vars(owner).keys())
            if meant and not is_field and isinstance(vars(owner)[name], int | float):
                problem = f"no method reads {name}. Did you mean {meant}? Mend it, or delete it."
                raise _where_assigned(cls, name, problem)


def _meant(name: str, options: Collection[str]) -> str | None:
    """The option of which `name` looks like a misspelling."""
    return next(iter(difflib.get_close_matches(name, sorted(options), 1, 0.75)), None)


def check_traits(cls: type, names: Collection[str]) -> None:
    """Refuses a name that an agent or a dataset has another use for."""
    for name in names:
        if name in NO_TRAITS or name.startswith("_") or not name.isidentifier():
            problem = f"a trait cannot be called {name}. Give it another name."
            raise _where_named(cls, "start", name, problem)


def check_measures(cls: type, names: Collection[Any], point: Mapping[str, Any]) -> None:
    """Refuses a name that a dataset has another use for."""
    model = point["model"]
    for name in names:
        if not isinstance(name, str) or not name.isidentifier() or name.startswith("_"):
            problem = f"name the measure {name!r} with one word, such as mean_wealth."
        elif name in NO_MEASURES or name in model.fields or name.startswith(STORED_STATES):
            problem = f"results have another use for the name {name}. Call the measure mean_{name}."
        else:
            continue
        raise _where_named(cls, "measure", name, problem)


def _pointless(node: ast.AST, function: Any, cls: type) -> str | None:
    if isinstance(node, ast.Compare):
        sides = [node.left, *node.comparators]
        words = [x.value for x in sides if isinstance(x, ast.Constant) and isinstance(x.value, str)]
        if words and any(isinstance(x, ast.Attribute) and x.attr == "strategy" for x in sides):
            return f"a strategy is a number. Compare it with self.strategies.index({words[0]!r})."
    if isinstance(node, ast.Expr) and isinstance(node.value, ast.Call):
        name = getattr(node.value.func, "attr", "")
        if name == "replace":
            return "replace makes a copy, which is lost here. Write me = me.replace(...)."
        if name in ("become", "where") and not hasattr(cls, name):  # or it is the user's helper
            return f"{name} changes nothing, and its result is lost here. Return it."
    if isinstance(node, ast.Call):
        called = _global(node.func, function)
        unseeded = called is np.random.default_rng and not (node.args or node.keywords)
        generator = getattr(called, "__self__", None)
        if unseeded or isinstance(generator, random.Random | np.random.RandomState):
            return (
                "this would draw one number for all agents and all time. Use the argument "
                "random of start or revise; for a game, keep the number in a trait."
            )
    return None


def _global(node: ast.AST, function: Any) -> Any:
    """What a dotted name stands for, if it begins with a global one."""
    if isinstance(node, ast.Attribute):
        owner = _global(node.value, function)
        return getattr(owner, node.attr, None) if inspect.ismodule(owner) else None
    code = function.__code__
    if isinstance(node, ast.Name) and node.id not in (*code.co_varnames, *code.co_cellvars):
        return function.__globals__.get(node.id)
    return None


def _names(code: Any) -> Iterator[Any]:
    """Of attributes, and texts, with those of inner functions."""
    yield from code.co_names
    for constant in code.co_consts:
        if inspect.iscode(constant):
            yield from _names(constant)
        elif isinstance(constant, str):
            yield constant


def _nodes(function: Any) -> list[Any]:
    return list(ast.walk(syntax_of(function)))


def _where_assigned(cls: type, name: str, problem: str) -> SettingError:
    owner = next(owner for owner in cls.__mro__ if name in vars(owner))
    try:
        lines, first = inspect.getsourcelines(owner)
    except (OSError, TypeError):  # Python keeps no source of a notebook's classes
        return SettingError(f"{owner.__name__}.{name}: {problem}")
    found = (index for index, line in enumerate(lines) if line.split("=")[0].strip() == name)
    return at_line(inspect.getfile(owner), first + next(found, 0), problem)


def _where_named(cls: type, method: str, name: Any, problem: str) -> SettingError:
    functions = [function for function in own_functions(cls) if function.__name__ == method]
    for function in functions:
        code = function.__code__
        for node in _nodes(function):
            keyword = isinstance(node, ast.keyword) and node.arg == name
            if keyword or (isinstance(node, ast.Constant) and node.value == name):
                return at_line(code.co_filename, code.co_firstlineno + node.lineno - 1, problem)
    return at_line(functions[0].__code__.co_filename, functions[0].__code__.co_firstlineno, problem)
