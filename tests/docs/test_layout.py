"""The source is laid out as docs/development.md and docs/engine.md say."""

import ast
import functools
import re
from collections import Counter
from pathlib import Path

import pytest

from jaxtags.cli.help import COMMANDS

ROOT = Path(__file__).parents[2]
MODEL = re.compile(r"(\S*\.)?model|\S*\['model'\]|\S*\.get\('model'\)")
# These deal with nothing but users' models.
CUSTOM = ("model/custom/", "settings/custom_model.py", "settings/model_files.py")


@functools.cache
def trees(folder):
    return {
        path.relative_to(ROOT / folder).as_posix(): ast.parse(path.read_text("utf-8"))
        for path in (ROOT / folder).rglob("*.py")
    }


def conditions(node):
    """The expressions of which this node asks whether they are there."""
    match node:
        case ast.If(test=test) | ast.IfExp(test=test) | ast.Assert(test=test):
            return [test]
        case ast.comprehension(ifs=tests) | ast.BoolOp(values=tests):
            return tests
        case ast.UnaryOp(op=ast.Not(), operand=test):
            return [test]
        case ast.Compare(left=test, ops=[ast.Is() | ast.IsNot()]):
            return [test]
        case ast.Call(func=ast.Name(id="bool" | "is_unset"), args=[test, *_]):
            return [test]
    return []


def asks_for_a_model(tree):
    if re.search(r"isinstance\(.*CustomModel", ast.unparse(tree)):
        return True
    tests = (test for node in ast.walk(tree) for test in conditions(node))
    values = (test.value if isinstance(test, ast.NamedExpr) else test for test in tests)
    return any(MODEL.fullmatch(ast.unparse(value)) for value in values)


@pytest.mark.parametrize(
    ("code", "asks"),
    [
        ("params.model is None", True),
        ("1 if point.model else 2", True),
        ("if own := spec.fixed['model']: pass", True),
        ("x and not settings.get('model')", True),
        ("isinstance(model, CustomModel)", True),
        ("if stored != self.model: pass", False),
        ("if model['update'] == 'fermi': pass", False),
        ("if info_of(params.model).fields: pass", False),
    ],
)
def test_the_question_is_recognised(code, asks):
    assert asks_for_a_model(ast.parse(code)) == asks


def test_only_the_listed_files_ask_whether_there_is_a_model():
    page = (ROOT / "docs" / "engine.md").read_text("utf-8")
    rows = re.findall(r"(?m)^\| (`.*?) \|", page.partition("## Built in, or a user's")[2])
    listed = set(re.findall(r"`(.*?)`", " ".join(rows)))
    source = trees("jaxtags")
    asking = {name for name, tree in source.items() if asks_for_a_model(tree)}
    assert {name for name in asking if not name.startswith(CUSTOM)} == listed


def test_each_class_has_a_name_of_its_own():
    nodes = (node for tree in trees("jaxtags").values() for node in tree.body)
    names = Counter(node.name for node in nodes if isinstance(node, ast.ClassDef))
    assert names["State"] == 1
    assert [name for name, count in names.items() if count > 1] == []


def imported(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.Import | ast.ImportFrom):
            yield from (f"{getattr(node, 'module', '')}.{alias.name}" for alias in node.names)


def test_only_public_and_old_names_are_imported_by_their_text():
    """import-linter cannot see such an import."""
    found = {
        k for k, tree in trees("jaxtags").items() if "importlib.import_module" in imported(tree)
    }
    assert found == {"__init__.py", "old_names.py"}


def test_every_command_has_its_import():
    prefix, names = ".jaxtags.cli.commands.", imported(trees("jaxtags")["cli/main.py"])
    assert {name.removeprefix(prefix) for name in names if name.startswith(prefix)} == set(COMMANDS)


def test_no_test_imports_another():
    names = {name for tree in trees("tests").values() for name in imported(tree)}
    assert any(name.startswith("tests.support.") for name in names)
    assert [name for name in names if re.search(r"\.test_", name)] == []
