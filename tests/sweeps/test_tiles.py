"""Batches as tiles of points by replicates: the same numbers, on disk and in memory."""

import json

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import jaxtags
from jaxtags.settings.spec import Spec
from jaxtags.storage import assembly, batches
from jaxtags.sweeps.machine import Machine
from tests.support.stored import OUT, PARAMS, disk_full_after

pytest_plugins = ["tests.support.stored"]
GRID = {"b": [3, 4, 5], "seed": [0, 1]}


class Sizes:
    def __init__(self, tile, fewest):
        self.width = lambda *_: 5
        self.tile = lambda _point, points, *_: tile if points >= fewest else None


@given(
    seeds=st.lists(st.integers(0, 2), min_size=1, max_size=7),
    sizes=st.builds(Sizes, st.tuples(st.integers(1, 4), st.integers(1, 3)), st.integers(1, 3)),
    data=st.data(),
)
def test_each_lane_is_in_one_batch_with_others_of_its_seed(seeds, sizes, data):
    table = pd.DataFrame({"b": range(len(seeds)), "seed": seeds})
    spec = Spec.checked({"generations": 9, "replicates": 4}, {"n": [5, 6]}, table)
    row = st.sampled_from([[-1] * 4, [3, 3, -1, -1], [9, 3, 9, 3], [9] * 4])
    partly = np.array(data.draw(st.lists(row, min_size=spec.size, max_size=spec.size)))
    for found, reached in (
        (batches.batches(spec, batches.cuts_of(spec, sizes)), np.full_like(partly, -1)),
        (batches.remaining(spec, partly, sizes), partly),
    ):
        counts = np.zeros_like(reached)
        for number, batch in enumerate(found):
            assert (batch.number, len(batch.padded)) == (number, batch.width)
            assert len(batch.points) <= batch.width
            assert (reached[batch.points, batch.replicates] == batch.start).all()
            for name in ("n", "seed") if batch.tile else ("n",):
                assert len({spec.point(i)[name] for i in batch.points}) == 1
            np.add.at(counts, (batch.points, batch.replicates), 1)
        np.testing.assert_array_equal(counts, reached < 9)


def sweep(generations=20, replicates=4, **more):
    return jaxtags.sweep(PARAMS, GRID, generations, replicates, snapshot_every=8, **more)


def version():
    return json.loads((OUT / "run.json").read_text())["format_version"]


def test_tiles_resume_and_extend_and_leave_the_oldest_format(cheap, monkeypatch, computed):
    wanted = sweep()
    monkeypatch.setattr(Machine, "tile", lambda *_: (2, 2))
    xr.testing.assert_identical(sweep(), wanted)
    with disk_full_after(4), pytest.raises(OSError, match="No space"):
        sweep(13, 3, out=OUT)
    assert version() == 3
    monkeypatch.setattr(Machine, "tile", lambda *_: None)  # as on another machine
    with disk_full_after(1), pytest.raises(OSError, match="No space"):
        sweep(16, 3, out=OUT, extend=True)
    assert version() == 3  # for the earlier stage
    monkeypatch.setattr(Machine, "tile", lambda *_: (4, 1))
    computed()
    xr.testing.assert_identical(sweep(out=OUT, extend=True), wanted)
    assert 0 < computed() <= 24 * 20 - 4 * 8
    assert version() == 1


def test_small_tiles_are_written_together(cheap, monkeypatch):
    writes, write = [], assembly.Assembly._write
    monkeypatch.setattr(Machine, "tile", lambda *_: (4, 1))
    monkeypatch.setattr(assembly.Assembly, "_write", lambda *a: writes.append(a[1]) or write(*a))
    jaxtags.sweep(PARAMS, GRID, 20, 4, out=OUT)
    assert writes.count("share") == 6
    with h5py.File(OUT / "results.nc") as file:
        assert file["share"].chunks[:3] == (1, 1, 4)
