"""Every function runs a model as it is now, and all that a user gave it counts or is refused."""

import dataclasses
import functools
import json
import pickle
import random
import shutil
import types
import warnings
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxtags
from jaxtags import Params, SettingError
from jaxtags.model.digests import describe
from tests.support.stored import OUT, SAMPLES

KEY = jax.random.key(0)
GIFT, TABLE, helpers = 5.0, np.ones(1), types.ModuleType("helpers")
helpers.gift = lambda: 1.0
NAMES = ("rich", "poor")
GENERATOR = np.random.default_rng(0)


def tiny(model, **settings):
    return Params(**{"model": model, "n": 3, "mu": 0, "initial": "c"} | settings)


def earned(params, payoffs=jaxtags.payoffs):
    """In each game, where all cooperate."""
    return float(payoffs(jaxtags.init(KEY, params), params)[0, 0]) / 8


class Base(jaxtags.Model):
    strategies = ("d", "c")


class Gift(Base):
    FACTOR = 1.0

    def worth(self):
        return GIFT * self.FACTOR * float(TABLE[0]) * helpers.gift()

    def start(self, me, random):
        return me.replace(kept=self.worth())

    def game(self, me, other):
        return self.worth() * other.strategy

    def revise(self, me, neighbors, random):
        return me.replace(kept=me.payoff / 8)


CHANGES = {
    "global": lambda patch: patch.setitem(globals(), "GIFT", 10.0),
    "constant": lambda patch: patch.setattr(Gift, "FACTOR", 2.0),
    "helper": lambda patch: patch.setattr(helpers, "gift", lambda: 2.0),
    "method": lambda patch: patch.setattr(Gift, "worth", lambda self: 10.0),
    "array": lambda patch: patch.setitem(globals(), "TABLE", 2 * TABLE),
}
JITTED = jax.jit(jaxtags.payoffs)


@pytest.mark.parametrize("change", CHANGES)
def test_params_follow_a_change_and_its_undoing(change, monkeypatch):
    old = tiny(Gift)
    assert earned(old) == earned(old, JITTED) == 5
    with monkeypatch.context() as patch:
        CHANGES[change](patch)
        assert earned(old) == 10
        assert earned(tiny(Gift), JITTED) == earned(old.replace(beta=2), JITTED) == 10
    assert earned(tiny(Gift)) == earned(tiny(Gift), JITTED) == 5


@pytest.mark.slow
def test_all_functions_agree(monkeypatch):
    for gift in (5.0, 2.0):
        monkeypatch.setitem(globals(), "GIFT", gift)
        params = Params(model=Gift, n=3, initial="c")
        state = jaxtags.init(KEY, params)
        found = [
            state.traits["kept"],
            jaxtags.step(KEY, state, params).traits["kept"],
            jaxtags.simulate(KEY, params, 1, 1).final.traits["kept"],
            jaxtags.sweep(params, {}, 1, 1)["final_kept"],
        ]
        assert [np.unique(kept).tolist() for kept in found] == [[gift]] * 4


def test_a_file_that_a_method_reads_counts_too():
    Path("reader.py").write_text(
        "import jaxtags, numpy as np\n"
        "class Reader(jaxtags.Model):\n"
        "    strategies = ('d', 'c')\n"
        "    def game(self, me, other):\n"
        "        return np.load('gift.npy')\n"
    )
    for gift in (3.0, 4.0):
        np.save("gift.npy", gift)
        assert earned(tiny("reader.py")) == gift


def test_an_unchanged_model_is_neither_compiled_nor_traced_again(compilations, monkeypatch):
    params = tiny(Gift)
    earned(params), earned(params, JITTED), compilations.clear()
    earned(tiny(Gift)), earned(pickle.loads(pickle.dumps(params)), JITTED)
    assert not compilations
    monkeypatch.setattr(jaxtags.Model, "__traced__", None)
    assert earned(params.replace(beta=3)) == 5


def test_a_gallery_model_is_the_same_by_name_and_as_a_class():
    from jaxtags.gallery.public_goods import PublicGoods

    by_name = Params(model="public_goods")
    assert by_name == Params(model=PublicGoods) == pickle.loads(pickle.dumps(by_name))


class Matrix(Base):
    table = ((0, 0), (0, 1.0))
    noise: float = 0.0

    def __init__(self, table=((0, 0), (0, 3.0)), noise=0.0, label=""):
        assert noise >= 0
        super().__init__(noise=noise)
        self.table, self.label = table, label

    def game(self, me, other):
        return jnp.array(self.table)[me.strategy, other.strategy] + self.noise


@dataclasses.dataclass
class Derived(Base):
    gift: float = 2.0

    def __post_init__(self):
        self.square = self.gift**2

    def game(self, me, other):
        return self.square


def test_what_an_instance_holds_counts():
    model = Matrix(((0, 0), (0, 7.0)))
    first = tiny(model)
    model.table = ((0, 0), (0, 9.0))
    copies = [pickle.loads(pickle.dumps(params)) for params in (first, tiny(model))]
    assert [earned(params, JITTED) for params in (first, tiny(model), *copies)] == [7, 9, 7, 9]
    assert earned(tiny(Matrix, noise=0.5)) == 3.5
    model.strategies = ("b", "c")
    assert tiny(model).strategy_names == ("b", "c")


def test_a_value_that_was_worked_out_from_a_field_is_not_left_behind():
    class Lazy(Base):
        gift: float = 2.0
        square = functools.cached_property(lambda self: self.gift**2)
        game = Derived.game

    class Titled(Base):
        gift: float = 2.0

        def __init__(self):
            self.title = f"a gift of {self.gift}"  # which no method reads

        def game(self, me, other):
            return self.gift**2

    assert earned(tiny(Titled, gift=3)) == 9
    model = Lazy()
    assert model.square == 4
    assert earned(tiny(Derived(3))) == earned(tiny(model, gift=3)) == 9
    for call in (
        lambda: tiny(Derived, gift=3),
        lambda: jaxtags.sweep(tiny(Derived), {"gift": [2, 3]}),
    ):
        with pytest.raises(SettingError, match=r"gift=3: .*__init__ .* from gift=2"):
            call()


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("tabel", "Matrix.tabel: no method reads it. Did you mean table"),
        ("nosie", "Did you mean noise"),
        ("mu", "run with mu=0.5"),
        ("revise", "cannot replace the method revise"),
    ],
)
def test_an_attribute_that_would_not_count_is_refused(name, message):
    model = Matrix()
    setattr(model, name, 0.5)
    with pytest.raises(SettingError, match=message):
        earned(tiny(model))


def test_so_is_a_misspelt_constant_of_a_subclass():
    class Generous(Gift):
        FACTR = 2.0

    with pytest.raises(SettingError, match=r"line \d+: no method reads FACTR. Did you mean FACTOR"):
        earned(tiny(Generous))


@pytest.mark.parametrize(
    ("draw", "place"),
    [
        (lambda: GENERATOR.random(), r"test_versions.py, line \d+"),
        (lambda: np.random.normal(size=3), r"test_versions.py, line \d+"),  # noqa: NPY002
        (lambda: random.SystemRandom().random(), r"test_versions.py, line \d+"),
        (lambda: GENERATOR.random() < 1e-9, "model=Lucky"),
    ],
)
def test_random_numbers_from_outside_are_refused(draw, place):
    class Lucky(Base):
        def start(self, me, random):
            return me.replace(luck=me.place * jnp.sum(me.place * draw()))

    for call in (earned, lambda params: jaxtags.sweep(params, {}, 1, 1, out=OUT)):
        with pytest.raises(SettingError, match=f"{place}: .*Use the argument random"):
            call(tiny(Lucky))
    assert not OUT.exists()


def test_a_seeded_table_is_no_outside_source():
    class Landscape(Base):
        def game(self, me, other):
            return np.random.default_rng(1).random()

    assert earned(tiny(Landscape)) == pytest.approx(np.random.default_rng(1).random())


def test_nor_is_a_callback_that_holds_the_model():
    class Calling(Base):
        def game(self, me, other):
            kind = jax.ShapeDtypeStruct((), np.float32)
            return jax.pure_callback(lambda: np.float32(len(self.strategies)), kind)

    assert jaxtags.init(KEY, tiny(Calling, network="ring", nodes=17)).strategies.shape == (17,)


def test_the_digest_of_the_code_sees_shared_values():
    def pond(start, growth):
        class Pond(Base):
            @jaxtags.shared(start=start)
            def fish(self, everybody, random):
                return self.fish * growth

        return Pond

    first, again, *others = (describe(pond(*x)) for x in ((1, 2), (1, 2), (3, 2), (1, 3)))
    assert first == again
    assert first not in others


class Labelled(Base):
    scale: int = 1

    def measure(self, me, neighbors):
        return {NAMES[0]: GIFT * self.scale, NAMES[1]: 0.0}


def run(out, generations=0, extend=False, **settings):
    params = tiny(Labelled, **settings)
    jaxtags.sweep(params, {}, generations, 1, measures=["rich"], out=out, extend=extend).close()


@pytest.fixture
def no_pictures(monkeypatch):
    for module in ("output_files", "merging"):
        monkeypatch.setattr(f"jaxtags.sweeps.{module}.write_files", lambda *_: None)


@pytest.mark.slow
@pytest.mark.usefixtures("no_pictures")
def test_other_names_and_other_versions_are_not_joined(monkeypatch):
    run("first"), run("larger", n=4), run("scaled", scale=2)
    with monkeypatch.context() as patch:
        patch.setitem(globals(), "NAMES", NAMES[::-1])
        with pytest.raises(SettingError, match="a global, a helper or a file"):
            run("first", 2, extend=True)
    monkeypatch.setitem(globals(), "GIFT", 2.0)
    run("changed", n=4)
    with warnings.catch_warnings(action="error", category=UserWarning):
        jaxtags.load(["first", "larger", "scaled"])
    with pytest.raises(SettingError, match="two versions of Labelled"):
        jaxtags.load(["first", "changed"])

    # An earlier release kept less.
    manifest = json.loads(Path("first/run.json").read_text())
    for digests in manifest["model_code"].values():
        del digests["defaults"], digests["class"]
    Path("first/run.json").write_text(json.dumps(manifest))
    with warnings.catch_warnings(action="error", category=UserWarning):
        jaxtags.load(["first", "larger"])
    with pytest.warns(UserWarning, match="go unseen"):
        jaxtags.load(["first", "changed"])


def test_the_code_of_a_released_run_has_the_same_digest():
    from jaxtags.settings.point import Point
    from jaxtags.sweeps.custom_code import model_digests

    shutil.copy(SAMPLES / "3" / "diary.py.txt", "diary.py")
    model = Params(model="diary.py").model
    stored = json.loads((SAMPLES / "3" / "unfinished" / "run.json").read_text())["model_code"]
    ((variant, new),) = model_digests(model, [Point({"model": model, "n": 6})]).items()
    if new["python"] != stored[variant]["python"]:
        pytest.skip("another Python has other bytecode")
    assert new["code"] == stored[variant]["code"]


def test_a_subclass_may_make_a_field_a_shared_value():
    class Seasonal(Matrix):
        @jaxtags.shared(start=4.0)
        def noise(self, everybody, random):
            return -self.noise

        def __init__(self):
            self.table = ((0, 0), (0, 3.0))

    assert earned(tiny(Seasonal)) == 7
    with pytest.raises(SettingError, match="noise"):
        tiny(Seasonal, noise=1)


def test_code_that_would_do_nothing_is_refused():
    class Unmarked(Base):
        def stock(self, everybody, random):
            return everybody.count

    class Lost(Base):
        def revise(self, me, neighbors, random):
            me.become(neighbors.pick(random))
            return me

    for model, words in ((Unmarked, "Write @jaxtags.shared"), (Lost, "become changes nothing")):
        with pytest.raises(SettingError, match=words):
            earned(tiny(model))
