"""What is done before a batch runs: its parameters are gathered, and the user is told to wait."""

import io
import sys

import jax
import numpy as np

from jaxtags.engine.batching import stacked
from jaxtags.model.params import Params, params_of
from jaxtags.settings.spec import Spec
from jaxtags.sweeps import execute
from jaxtags.sweeps.batch_run import Prepared


def test_points_gathered_together_have_the_numbers_that_they_have_alone():
    grid = {"b": [3, 4.1], "treatment": ["random", "inherited"], "mu_tag": [None, 0.2]}
    spec = Spec.checked({"n": 5}, grid | {"mu": [0, 0.3], "beta": [1, np.inf]})
    prepared = Prepared.of(spec, "fast", range(spec.size), on_cpu=True)
    each = [prepared.plan.shared(params_of(point)) for point in spec.points()]
    jax.tree.map(
        lambda one, other: np.testing.assert_array_equal(one, other, strict=True),
        prepared.for_steps,
        stacked(each, np.arange(spec.size)),
    )


def test_the_number_of_params_made_does_not_grow_with_the_points(monkeypatch):
    made, make = [], Params.__init__
    monkeypatch.setattr(Params, "__init__", lambda self, **own: made.append(make(self, **own)))
    Prepared.of(Spec.checked({"n": 5}, {"b": list(range(200))}), "fast", range(200), on_cpu=True)
    assert 0 < len(made) < 10


def test_the_bar_says_that_the_run_is_compiling(monkeypatch):
    monkeypatch.setattr(sys, "stderr", shown := io.StringIO())
    monkeypatch.setattr(execute, "work_through", lambda *_: None)
    execute.Execution(Spec.checked({"n": 5, "generations": 3}, {}), progress=True).in_memory()
    assert "compiling   0%" in shown.getvalue()
