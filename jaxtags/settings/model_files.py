"""The reader of `model=`: a name from the gallery, a file, a class or an instance."""

import contextlib
import copy
import functools
import hashlib
import importlib.util
import inspect
import math
import os
import re
import sys
import traceback
import types
import typing
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

from jaxtags.errors import SettingError, refusal, show, suggestion
from jaxtags.inputs.values import flag, is_list, is_unset, number, whole
from jaxtags.settings import instances
from jaxtags.settings.custom_model import RESERVED, CustomModel, Field, ModelBase, own_classes
from jaxtags.settings.declaration import Reader, optional

GALLERY = Path(__file__).resolve().parents[1] / "gallery"
MAX_STRATEGIES = 64
KINDS = {float: "float", int: "int", bool: "bool", str: "str"}


def _text(name: str, value: Any) -> str:
    if is_list(value) or isinstance(value, dict) or value is None:
        raise refusal(name, value, "give one word or text.")
    return str(value)


READERS: dict[str, Reader] = {
    "float": partial(number, low=-3e38, high=math.inf),
    "int": partial(whole, low=-(2**31), high=2**31 - 1),
    "bool": flag,
    "str": _text,
}


def reader_of(field: Field) -> Reader:
    read = optional(READERS[field.kind]) if field.optional else READERS[field.kind]
    return partial(_unchanged, read, field.default) if field.frozen else read


def _unchanged(read: Reader, default: Any, name: str, value: Any) -> Any:
    found = read(name, value)
    both_real = isinstance(found, float) and isinstance(default, float)
    if found == default or (both_real and math.isclose(found, default, rel_tol=1e-7)):  # float32
        return found
    problem = (
        f"the model's __init__ has worked out other values from {name}={show(default)}, and they "
        "would not follow. Work them out in the method that uses them, or in a @property."
    )
    raise refusal(name, value, problem)


def gallery_names() -> list[str]:
    return sorted(file.stem for file in GALLERY.glob("[a-z]*.py"))


def read_model(name: str, value: Any) -> CustomModel | None:
    """None for the built-in model. A file is executed, as `import` would execute it."""
    if is_unset(value) or isinstance(value, CustomModel):
        return value if isinstance(value, CustomModel) else None
    if not isinstance(value, str | os.PathLike):
        return _of_object(value)
    text = os.fspath(value)
    if match := re.fullmatch(r"(?is)(.*\.py)(?::(\w+))?", text):
        return _of_file(text, Path(match[1]).expanduser().absolute(), match[2])
    if (word := re.sub(r"[\s-]+", "_", text.strip().lower())) in gallery_names():
        return _of_gallery(word)
    hint = f"Did you mean {text}.py? " if Path(f"{text}.py").is_file() else ""
    hint = hint or suggestion(word, gallery_names())
    raise refusal(name, value, f"{hint}Give a .py file, or one of {', '.join(gallery_names())}.")


def _is_model(value: Any) -> bool:
    return isinstance(value, type) and issubclass(value, ModelBase) and bool(own_classes(value))


def _classes_in(module: types.ModuleType) -> dict[str, type]:
    """The models that a module defines, without those that it imports."""
    found = {name: cls for name, cls in vars(module).items() if _is_model(cls)}
    return {name: cls for name, cls in found.items() if cls.__module__ == module.__name__}


def _of_gallery(name: str) -> CustomModel:
    """The gallery's models are files like any user's."""
    path = GALLERY / f"{name}.py"
    source = path.read_text("utf-8")
    cls = _class_in(name, path, source, None)
    return _model(name, source, cls, gallery=name, origin=(_of_gallery, (name,)))


def _of_file(name: str, path: Path, chosen: str | None) -> CustomModel:
    try:
        source = importlib.util.decode_source(path.read_bytes())
    except OSError as error:
        problem = f"this file cannot be read ({error.strerror}). Check the path."
        raise refusal("model", name, problem) from None
    except (SyntaxError, UnicodeError):
        raise refusal("model", name, "this is not text in UTF-8. Save it as that.") from None
    cls = _class_in(name, path, source, chosen)
    return _model(name, source, cls, gallery=None, origin=(_of_file, (name, path, chosen)))


def _class_in(name: str, path: Path, source: str, chosen: str | None) -> type:
    module = _executed(path, source)
    classes = _classes_in(module)
    if chosen and _is_model(vars(module).get(chosen)):
        classes = {chosen: vars(module)[chosen]}
    elif not classes:
        problem = "the file defines no model. Write `class MyModel(jaxtags.Model):` in it."
        raise refusal("model", name, problem)
    elif chosen or len(classes) > 1:
        file = name.removesuffix(f":{chosen}")
        problem = f"the file has {', '.join(classes)}. Name one, as in model={file}:"
        raise refusal("model", name, f"{problem}{next(reversed(classes))}.")
    (cls,) = classes.values()
    return cls


@functools.lru_cache(maxsize=64)  # so that all who name a file get the same class
def _executed(path: Path, source: str) -> types.ModuleType:
    digest = hashlib.sha256(source.encode()).hexdigest()[:16]
    module = types.ModuleType(f"_jaxtags_model_{digest}")
    module.__file__, sys.modules[module.__name__] = str(path), module
    sys.path.insert(0, str(path.parent))  # as for a script, its neighbours can be imported
    try:
        exec(compile(source, str(path), "exec"), vars(module))
    except SyntaxError as error:
        place = f"{_shown(error.filename or path)}, line {error.lineno}"
        raise SettingError(f"{place}: {error.msg}. Mend that line.") from None
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        own = [frame for frame in frames if frame.filename == str(path)] or frames
        place = f"{_shown(path)}, line {own[-1].lineno}"
        raise SettingError(f"{place}: {type(error).__name__}: {error}. Mend that line.") from None
    finally:
        sys.path.remove(str(path.parent))
    return module


def _shown(path: Any) -> str:
    return str(Path(path).relative_to(Path.cwd()) if Path.cwd() in Path(path).parents else path)


def _of_object(value: Any) -> CustomModel:
    cls = value if isinstance(value, type) else type(value)
    if not _is_model(cls):
        problem = "give a subclass of jaxtags.Model, a .py file, or a name from the gallery."
        raise refusal("model", getattr(value, "__name__", f"<{cls.__name__}>"), problem)
    source = "\n\n".join(map(_source_of, reversed(own_classes(cls))))
    value = copy.copy(value)  # the user may go on to change an instance
    gallery, origin = _gallery_name(cls), (_of_object, (value,))
    return _model(gallery or cls.__name__, source, value, gallery, origin)


def _model(name: str, source: str, given: Any, gallery: str | None, origin: Any) -> CustomModel:
    """`given` is a class, or an instance with values of its own."""
    cls = given if isinstance(given, type) else type(given)
    values = instances.made(cls) if given is cls else given
    fields = dict(_fields(cls, values))
    constants = instances.constants_of(values, fields)
    for frozen in instances.frozen_fields(cls, fields, constants):
        fields[frozen] = fields[frozen]._replace(frozen=True)
    description = {
        "class": cls.__name__,
        "gallery": None if constants else gallery,  # its name there would not say what it does
        "strategies": _strategies(cls, values),
        "fields": fields,
    }
    return CustomModel.of(name, source, description, cls=cls, constants=constants, origin=origin)


def _gallery_name(cls: type) -> str | None:
    package, _, name = cls.__module__.rpartition(".")
    return name if package == "jaxtags.gallery" else None


def _source_of(cls: type) -> str:
    with contextlib.suppress(OSError, TypeError):
        return inspect.getsource(cls)
    # Python finds the source of a notebook's functions, but not that of its classes.
    lines = [f"class {cls.__name__}:\n"]
    for name, member in vars(cls).items():
        function = instances.shared_method(member) or member
        if inspect.isfunction(function):
            with contextlib.suppress(OSError):
                lines.append(inspect.getsource(function))
        elif not name.startswith("_") and isinstance(member, str | int | float | tuple | None):
            lines.append(f"    {name} = {member!r}\n")
    return "".join(lines)


def _strategies(cls: type, values: Any) -> tuple[str, ...]:
    names = getattr(values, "strategies", ())
    if isinstance(names, str):
        raise _mistake(cls, "strategies", f'write a tuple, with a comma: ("{names}",).')
    if not isinstance(names, tuple | list) or not 1 <= len(names) <= MAX_STRATEGIES:
        problem = f'name 1 to {MAX_STRATEGIES}, as in strategies = ("defector", "cooperator").'
        raise _mistake(cls, "strategies", problem)
    for name in names:
        if not isinstance(name, str) or not name.strip() or name == "uniform":
            raise _mistake(cls, "strategies", f"{name!r} cannot name a strategy. Use another word.")
        if names.count(name) > 1:
            raise _mistake(cls, "strategies", f"{name!r} is there twice. Give each its own name.")
    return tuple(names)


def _fields(cls: type, values: Any) -> Iterator[tuple[str, Field]]:
    for name, hint in _annotations(cls).items():
        is_constant = typing.ClassVar in (hint, typing.get_origin(hint))
        # A subclass may make a shared value of its parent's field.
        is_shared = instances.shared_method(getattr(cls, name, None))
        if name == "strategies" or name.startswith("_") or is_constant or is_shared:
            continue
        if name in RESERVED:
            other = "factor" if name == "r" else f"my_{name}"
            problem = f"jaxtags has its own {name}. Give yours another name, such as {other}."
            raise _mistake(cls, name, problem)
        is_union = typing.get_origin(hint) in (typing.Union, types.UnionType)
        options = set(typing.get_args(hint)) if is_union else {hint}
        kinds = [KINDS.get(option) for option in options - {type(None)}]
        if len(kinds) != 1 or kinds[0] is None:
            problem = "a setting is a float, int, bool or str. For a constant, drop the annotation."
            raise _mistake(cls, name, problem)
        if not hasattr(values, name):
            raise _mistake(cls, name, f"give it a default, as in `{name}: {kinds[0]} = ...`.")
        field = Field(kinds[0], None, type(None) in options)
        try:
            yield name, field._replace(default=reader_of(field)(name, getattr(values, name)))
        except SettingError as error:
            raise _mistake(cls, name, f"its default is no {field.kind}. {error}") from None


def _annotations(cls: type) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for kind in reversed(own_classes(cls)):
        try:
            found |= inspect.get_annotations(kind, eval_str=True)
        except Exception as error:
            raise _mistake(kind, "annotations", f"{error}. Use float, int, bool or str.") from None
    return found


def _mistake(cls: type, member: str, problem: str) -> SettingError:
    """An error that names the line of the member, or else of the class, if there is a source."""
    owners = (k for k in own_classes(cls) if member in (*vars(k), *inspect.get_annotations(k)))
    owner, place = next(owners, cls), ""
    with contextlib.suppress(OSError, TypeError):
        lines, first = inspect.getsourcelines(owner)
        found = (i for i, line in enumerate(lines) if re.match(rf"\s+{member}\s*[:=]", line))
        place = f"{_shown(inspect.getfile(owner))}, line {first + next(found, 0)}: "
    return SettingError(f"{place}{owner.__name__}.{member}: {problem}")
