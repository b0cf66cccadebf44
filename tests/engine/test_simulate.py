"""`simulate`, and the parts of the engine beneath it."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from jax.extend.random import threefry2x32_p
from numpy.testing import assert_allclose, assert_array_equal

import jaxtags
from jaxtags import Params, State, simulate
from jaxtags.engine import threefry as words
from jaxtags.engine.builtin.fast_rules import exp2
from jaxtags.engine.builtin.inheritance import rates_of
from jaxtags.engine.counting import shares as shares_of
from jaxtags.engine.threefry import threefry
from jaxtags.engine.xla import compiler_options, materialize_pair
from jaxtags.settings.model_info import MEASURES
from jaxtags.settings.run_settings import count_recorded, recorded
from tests.support import exact

KEY, SMALL = jax.random.key(7), Params(n=10)


def test_threefry_is_jaxs():
    bits = np.random.default_rng(0).integers(0, 2**32, (4, 1000), np.uint32)
    assert_array_equal(threefry(bits[:2], bits[2:]), threefry2x32_p.bind(*bits))


@pytest.mark.parametrize("count", [1, 9, 2**16 - 1, 2**16, 4_999_999])
def test_indices_from_bits(count):
    bits = np.random.default_rng(0).integers(0, 2**32, (2, 5000), np.uint32)
    bits[:, :2] = 0, 2**32 - 1
    high, low = bits.astype(object)
    for size in (count, jnp.uint32(count)):
        assert_array_equal(words.high_word(bits[0], size), high * count >> 32)
        assert_array_equal(words.below(bits, size), (high << 32 | low) * count >> 64)


@pytest.mark.law
def test_exp2_is_as_precise_as_float32():
    x = np.linspace(-119, 119, 100_001, dtype=np.float32)
    assert_allclose(exp2(x), np.exp2(x.astype(float)), rtol=3 * 2.0**-23)


@pytest.mark.parametrize(("mu", "mu_tag"), [(1e-7, 1e-7), (1e-7, 1), (0.03, 1e-7), (0.5, 0.25)])
def test_fast_kernels_mutation_rates(mu, mu_tag):
    params = Params(n=3, treatment="inherited", mu=mu, mu_tag=mu_tag)
    below, start, width = map(int, rates_of(params)[:3])
    assert_allclose(
        np.array([below, width, below - start]) / 2**32,
        [mu, mu_tag, mu * mu_tag],
        rtol=2.0**-23,
        atol=2.0**-32,
    )


@given(st.integers(0, 30), st.integers(0, 30), st.integers(1, 40))
def test_recorded_generations(start, length, every):
    stop = start + length
    wanted = [g for g in range(start, stop + 1) if g % every == 0 or g in (start, stop)]
    assert recorded(start, stop, every).tolist() == wanted
    assert count_recorded(start, stop, every) == len(wanted)


@pytest.fixture(scope="module")
def run():
    return simulate(KEY, SMALL, 20, 4)


def test_seeds_and_replicates(run):
    assert eqx.tree_equal(run, simulate(KEY, SMALL, 20, 4))
    assert eqx.tree_equal(run, simulate(jax.random.PRNGKey(7), SMALL, 20, 4))
    assert (run.shares != simulate(jax.random.key(8), SMALL, 20, 4).shares).any()
    assert len(np.unique(run.shares[:, 0], axis=0)) == 4
    assert repr(run) == "Run(shares=(4, 21, 4), final=(4, 10, 10))"


def test_a_replicate_starts_from_init(run):
    key = jax.random.fold_in(jax.random.fold_in(KEY, 3), 0)
    counts = np.bincount(np.ravel(jaxtags.init(key, SMALL).strategies))
    assert_allclose(run.shares[3, 0], counts / 100)


def test_recording_and_stopping_change_nothing(run):
    first = simulate(KEY, SMALL, 10, 4, record_every=7)
    second = simulate(KEY, SMALL, 10, 4, record_every=7, state=first.final, start=10)
    assert (first.generations.tolist(), second.generations.tolist()) == ([0, 7, 10], [10, 14, 20])
    for part in (first, second):
        assert_array_equal(part.shares, run.shares[:, part.generations])
    assert eqx.tree_equal(second.final, run.final)


def test_under_jit_and_vmap(run):
    """In a batch with a strong beta, a mild one takes the general path, and gets the same bits."""
    both = jax.jit(jax.vmap(lambda beta: simulate(KEY, SMALL.replace(beta=beta), 20, 4)))
    shares = both(jnp.array([1, 50.0])).shares
    assert_array_equal(shares[0], run.shares)
    assert_array_equal(shares[1], simulate(KEY, SMALL.replace(beta=50), 20, 4).shares)


def test_numbers_and_treatments_do_not_recompile(run, compilations):
    other = SMALL.replace(b=3, c=0.5, beta=np.inf, mu=0, treatment="inherited", initial="homophile")
    assert (np.asarray(simulate(KEY, other, 20, 4).shares)[..., 2] == 1).all()
    assert compilations == []


def test_shares_are_rounded_once():
    counts = np.random.default_rng(0).integers(0, 1000, (5000, 4), np.int32)
    counts[::2, 1:] = 0  # one strategy alone must have a share of exactly 1
    counts[:, 0] += 1
    wanted = np.float32(counts / counts.sum(1, keepdims=True))
    assert_array_equal(jax.jit(shares_of)(counts), wanted)


def test_own_step_gets_the_driver():
    def turn(key, state, params):
        return State(state.tags, (state.strategies + 1) % 4)

    shares = simulate(KEY, SMALL.replace(initial="defector"), 5, 2, kernel=turn).shares
    assert_array_equal(shares[0], np.eye(4)[[0, 1, 2, 3, 0, 1]])


def test_reference_kernel_is_step():
    state = jaxtags.init(KEY, SMALL)
    final = simulate(KEY, SMALL, 1, 2, state=state, start=4, kernel="reference").final
    key = KEY
    for index in (1, 1, 5):  # the replicate, "after generation 0", the generation
        key = jax.random.fold_in(key, index)
    assert_array_equal(final.strategies[1], jaxtags.step(key, state, SMALL).strategies)


@pytest.mark.law
@pytest.mark.parametrize(
    ("n", "replicates", "settings"),
    [
        (50, 24, {}),
        pytest.param(
            300,
            2,
            {"game": "matrix", "reward": 3, "sucker": -1, "temptation": 5, "punishment": 1},
            marks=pytest.mark.slow,
        ),
    ],
)
def test_shares_and_measures(n, replicates, settings):
    settings = settings | ({"self_play": True, "num_tags": 100} if settings else {})
    m, params = exact.model(**settings), Params(n=n, **settings)
    run = simulate(KEY, params, 5, replicates, record_every=2, measures=MEASURES)
    tags, strategies = np.asarray(run.final.tags), np.asarray(run.final.strategies)
    frequencies = (tags[..., None] == np.arange(m.num_tags)).mean((1, 2))
    wanted = {
        "cooperation": np.mean([mine for mine, _ in exact.moves(tags, strategies, m)], (0, 2, 3)),
        "payoff": exact.payoffs(tags, strategies, m).mean((1, 2)) / exact.UNIT,
        "same_tag": np.mean([exact.seen(tags, s) == tags for s in exact.neighbors(m)], (0, 2, 3)),
        "tag_diversity": 1 - (frequencies**2).sum(1),
        "density": 1,
    }
    for name, values in wanted.items():
        assert_allclose(run.measures[name][:, -1], values, rtol=1e-5)
        assert (run.measures[name] != 0).all()
    assert_allclose(run.shares[:, -1], (strategies[..., None] == np.arange(4)).mean((1, 2)))


@pytest.mark.parametrize("kernel", ["fast", "reference"])
@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"update": "fermi", "schedule": "asynchronous"},
        *(
            pytest.param(settings, marks=pytest.mark.slow)
            for settings in (
                {"update": "fermi"},
                {"schedule": "asynchronous"},
                {"update": "birth_death", "schedule": "asynchronous"},
                {"n": 50, "network": "star", "nodes": 30, "schedule": "asynchronous"},
                {"model": "public_goods", "update": "fermi", "schedule": "asynchronous"},
            )
        ),
    ],
    ids=str,
)
def test_lowering_for_cuda(kernel, settings):
    params = SMALL.replace(**settings)
    traced = jax.jit(lambda key, p: simulate(key, p, 9, 4, kernel=kernel)).trace(KEY, params)
    lowered = traced.lower(lowering_platforms=("cuda",))
    assert "callback" not in lowered.as_text()
    operations = list(operations_in(lowered.compiler_ir().operation))
    convolutions = [op for op in operations if op.name == "stablehlo.convolution"]
    assert bool(convolutions) == (kernel == "reference" and not params.network and not params.model)
    for convolution in convolutions:
        assert str(convolution.attributes["precision_config"]).count("HIGHEST") == 2
        assert {str(operand.type.element_type) for operand in convolution.operands} == {"f32"}
    # A choice of branch that is not known in advance would wait for the host.
    assert any(op.name == "stablehlo.while" for op in operations)
    choices = [op for op in operations if op.name == "stablehlo.case" and len(op.regions) > 1]
    assert all("stablehlo.constant" in str(op.operands[0].owner) for op in choices)


def operations_in(operation):
    yield operation
    for region in operation.regions:
        for block in region:
            for child in block:
                yield from operations_in(child.operation)


@pytest.mark.slow
@pytest.mark.newest
def test_the_gpus_branches_give_the_same(run, monkeypatch):
    def as_on_a_gpu(*arguments, cpu, default):
        return default(*arguments)

    monkeypatch.setattr(jax.lax, "platform_dependent", as_on_a_gpu)
    # Under `jit` it is a new program, traced under the patch.
    other = jax.jit(lambda key: simulate(key, SMALL, 20, 4))(KEY)
    assert_array_equal(other.shares, run.shares)


def test_cpu_options_stay_on_the_cpu():
    assert compiler_options("gpu", own_threads=True) == {}
    assert compiler_options("cpu", own_threads=True)


@pytest.mark.law
def test_words_stored_as_floats_keep_their_bits():
    nans, infinities, subnormals = (
        [0x7F800001, 0xFFC12345],
        [0x7F800000, 0xFF800000],
        [1, 2**31 + 1],
    )
    words = np.array([*nans, *infinities, *subnormals, 0, 2**31] * 8, np.uint32)
    stored = jax.jit(lambda x, true: materialize_pair(lambda: (x, x[::-1]), true))(words, True)
    np.testing.assert_array_equal(stored, [words, words[::-1]])
