"""Models whose names are those of our own source, and the numbers that they must give."""

import ast
import functools
import keyword
from pathlib import Path
from typing import NamedTuple

import jaxtags
from jaxtags.model.custom.agent import GIVEN
from jaxtags.model.custom.mistakes import METHODS
from jaxtags.model.custom.proofreading import NO_MEASURES, NO_TRAITS, STORED_STATES
from jaxtags.settings.custom_model import RESERVED


@functools.cache
def our_words():
    """The strings of our source that are one word, and its identifiers, each in order."""
    strings, identifiers = set(), set()
    for path in Path(jaxtags.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Constant):
                strings.add(node.value)
            identifiers |= {getattr(node, part, None) for part in ("id", "attr", "arg", "name")}
    return tuple(sorted(filter(_is_a_name, words)) for words in (strings, identifiers - strings))


def _is_a_name(word):
    plain = isinstance(word, str) and word.isidentifier() and word.isascii()
    return plain and not keyword.iskeyword(word) and not word.startswith("__")


def allowed(role, name):
    """By the manual's lists of reserved names."""
    if role == "helpers":
        return name not in (*METHODS, "strategies")
    if role == "strategies":
        return name not in ("uniform", "empty")
    refused = {"fields": RESERVED, "traits": (*NO_TRAITS, *GIVEN, "strategy")}.get(
        role, NO_MEASURES
    )
    stored = role in ("measures", "shared") and name.startswith(STORED_STATES)
    return not (name in refused or name.startswith("_") or stored)


class Names(NamedTuple):
    fields: list
    traits: list
    measures: list
    shared: list
    helpers: list
    strategies: list

    def source(self):
        """Trait i is always i. Shared value i begins at i, and gains 2 in each generation.

        Measure i is i more than the sum of all fields and of the helpers, each of which gives 1.
        """
        members = [f"strategies = {tuple(self.strategies)}"]
        members += [f"{name}: Real__ = 1.0" for name in self.fields]
        members += [f"def {name}(self): return 1" for name in self.helpers]
        for i, name in enumerate(self.shared):
            members += [f"@shared__(start={i})", f"def {name}(self, *_): return self.{name} + 2"]
        body = "\n    ".join(members)
        return f"""
from builtins import float as Real__
from jaxtags import Model, shared as shared__

class Named(Model):
    {body}

    def start(self, me, random):
        return me.replace(**{{name: i for i, name in enumerate({self.traits})}})

    def game(self, me, other):
        return me.strategy

    def revise(self, me, neighbors, random):
        best, parent = neighbors.best(random), neighbors.parent(random)
        traits = {{name: getattr(best, name) for name in {self.traits}}}
        return me.replace(strategy=self.mutate(parent.strategy, random), **traits)

    def measure(self, me, neighbors):
        total = sum(getattr(self, name) for name in {self.fields})
        total += sum(getattr(self, name)() for name in {self.helpers})
        return {{name: total + i for i, name in enumerate({self.measures})}}
"""
