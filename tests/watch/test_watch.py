"""The live view, through its socket: the same simulation as `run`, and for its own user alone."""

import http.client
import shlex
import signal
import socket
import time
import warnings
from pathlib import Path

import jax.numpy as jnp
import networkx as nx
import numpy as np
import pytest
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

import jaxtags
from jaxtags.cli.arguments import parse
from jaxtags.cli.commands import watch
from jaxtags.settings.spec import Spec
from jaxtags.watch import live_population
from jaxtags.watch.drawing import drawing_of
from jaxtags.watch.idle_settings import AT_RESET
from jaxtags.watch.run_command import command
from tests.support.watching import TOKEN, opened, served

ALL = {"x0": 0, "y0": 0, "x1": 1, "y1": 1, "radius": 1}


def get(host, path, **headers):
    connection = http.client.HTTPConnection(host, timeout=60)
    connection.request("GET", path, headers=headers)
    response = connection.getresponse()
    found = response.status, response.read()
    connection.close()
    return found


def final(generations, replicates=4, seed=0, **settings):
    params = jaxtags.Params(**{"n": 10} | settings)
    return jaxtags.sweep(params, {}, generations, replicates, seed=seed).isel(replicate=0)


@pytest.mark.parametrize(
    "settings",
    [
        {"seed": 5},
        pytest.param({"model": "tags", "schedule": "asynchronous"}, marks=pytest.mark.slow),
        pytest.param({"n": 50, "network": "scale_free", "nodes": 30}, marks=pytest.mark.slow),
    ],
)
def test_untouched_it_is_replicate_0_of_a_run(settings):
    with served(playing=True, generations=20, **settings) as view, opened(view) as page:
        page.send("speed", value="inf")
        while page.shown.playing:
            page.frame()
    run = final(20, **settings)
    assert page.shown.generation == 20
    np.testing.assert_array_equal(page.shown.cells, run["final_strategies"].values.ravel())
    np.testing.assert_allclose(np.transpose(page.shown.shares) / 1e4, run["share"], atol=6e-5)


def test_settings_act_without_compiling_and_a_bad_one_changes_nothing(cli, compilations):
    with served() as view, opened(view) as page:
        page.do("step")
        compilations.clear()
        refused = page.do("set", name="mu", value="1.5")
        assert refused.remarks == {"mu": cli("run", "mu=1.5").err.strip()}
        for name in ("model", "network", "state", "n"):
            assert "cannot change" in page.do("set", name=name, value="evil.py").remarks[name]
        page.connection.send("[1, 2")
        page.sent += 1
        assert page.frame().message.startswith("error: do=")

        assert not page.do("set", name="mu", value="0").remarks["mu"]
        assert set(page.do("paint", value="homophile", **ALL).cells) == {2}
        assert set(page.do("step").cells) == {2}
        page.do("set", name="mu", value="1")
        assert set(page.do("step").cells) == {0, 1, 2, 3}
        assert not compilations
        np.testing.assert_array_equal(
            page.do("reset").cells, final(0)["final_strategies"].values.ravel()
        )


def test_the_command_and_the_saved_state_go_on_from_the_page(cli):
    with served(generations=20, replicates=4, initial={"defector": 1, "homophile": 2}) as view:
        with opened(view) as page:
            page.do("step")
            command = page.do("set", name="b", value="5.5").command
        status, content = get(view.host, f"/state.npz?token={TOKEN}")
    assert status == 200
    Path("saved.npz").write_bytes(content)
    again = jaxtags.sweep(jaxtags.Params(n=10), {}, 0, 4, state="saved.npz")
    np.testing.assert_array_equal(again["final_strategies"][0].values.ravel(), page.shown.cells)
    shown = cli(*shlex.split(command)[1:], "--cfg", "job")
    assert shown.status == 0
    assert all(line in shown.out for line in ("b: 5.5", "n: 10", "homophile: 2", "replicates: 4"))


class Stocked(jaxtags.Model):
    """Agents swap places, and all share a stock that grows by the number of helpers."""

    strategies = ("empty", "helper")
    first: float = 2.0
    rate: float = 1.0

    def start(self, me, random):
        return me.replace(serial=me.place)

    def revise(self, me, neighbors, random):
        other = neighbors.pick(random)
        return me.become(other), other.become(me)

    @jaxtags.shared(start="first")
    def stock(self, everybody, random):
        return self.stock + self.rate * everybody.sum(lambda agent: agent.strategy)

    @jaxtags.shared
    def counts(self, everybody, random):
        helpers = everybody.sum(lambda agent: agent.strategy)
        return jnp.array([everybody.count - helpers, helpers])


@pytest.mark.slow
@pytest.mark.newest
def test_shared_values_last_through_steps_strokes_settings_and_the_saved_state():
    settings = {"model": Stocked, "schedule": "asynchronous", "invaders": {"helper": 10}}
    with served(**settings) as view, opened(view) as page:
        assert page.world["palettes"]["strategy"][0] == "#FFFFFF" != page.world["lines"][0]
        assert page.world["measures"] == ["stock"]
        notes = {own["name"]: own["note"] for own in page.shown.settings}
        assert notes == {"first": AT_RESET, "rate": ""}

        page.do("step")
        assert page.do("step").measures == [[2, 12, 22]]
        assert page.shown.shared == ["counts = [90, 10]"]
        run, arrays = final(2, 1, **settings), view.player.population.arrays
        np.testing.assert_array_equal(arrays["serial"], run["final_serial"])

        page.do("paint", value="helper", **ALL)
        assert page.do("set", name="rate", value="0.5").measures == [[2, 12, 22]]
        assert page.shown.shared == ["counts = [90, 10]"]
        assert page.do("step").measures == [[2, 12, 22, 72]]
        Path("saved.npz").write_bytes(get(view.host, f"/state.npz?token={TOKEN}")[1])
        page.do("set", name="first", value="5")
        assert page.do("reset").measures == [[5]]
    with np.load("saved.npz") as saved:
        assert (saved["stock"].tolist(), saved["counts"].tolist()) == (72, [0, 100])
        assert sorted(saved["serial"].flat) == list(range(100))
    again = served(model=Stocked, schedule="asynchronous", state="saved.npz")
    with again as view, opened(view) as page:
        assert page.do("step").measures == [[72, 172]]


def test_a_slow_page_drops_frames_and_without_a_page_nothing_is_computed(monkeypatch):
    monkeypatch.setattr(live_population, "HISTORY", 16)
    with served(playing=True) as view:
        live = view.player.population
        time.sleep(0.1)
        assert live.generation == 0
        with opened(view) as page:
            page.send("speed", value="inf")
            while live.generation < 100:
                time.sleep(0.01)
            assert page.frame().generation >= 100  # and not the frames between
            assert 8 <= len(page.shown.times) <= 17
        while view.player.viewers:
            time.sleep(0.01)
        view.player._thread.submit(lambda: None).result()
        stopped = live.generation
        time.sleep(0.1)
        assert live.generation == stopped


def test_only_its_user_gets_in():
    def opens(query, host, **options):
        # The socket always goes to our own server; `host` is only what the request claims.
        with socket.create_connection(("127.0.0.1", int(view.host.split(":")[1]))) as own:
            try:
                with connect(f"ws://{host}/live{query}", sock=own, proxy=None, **options):
                    return True
            except InvalidStatus:
                return False

    right, tunnel = f"?token={TOKEN}", "localhost:9"
    with served() as view:
        for path in ("/", "/page.js", "/page.css", "/state.npz"):
            assert (
                get(view.host, path + right)[0]
                == get(view.host, path + right, Host=tunnel)[0]
                == 200
            )
            assert get(view.host, path)[0] == get(view.host, path + "?token=%C3%A9")[0] == 403
            assert get(view.host, path + right, Host="localhost.example.org")[0] == 403
            assert get(view.host, path + right, Origin="http://example.org")[0] == 403
        assert opens(right, tunnel, origin=f"http://{tunnel}")
        assert not opens("", view.host)
        assert not opens(right, "example.org")
        assert not opens(right, view.host, origin=f"http://{tunnel}")


def test_a_proxy_is_the_one_other_way_in_and_a_refusal_names_its_cause():
    right, hub = f"?token={TOKEN}", {"Host": "hub.example", "Origin": "https://hub.example"}
    with served(behind="https://Hub.example:443/user/a%40b/proxy/8765") as view:
        for path in ("/", "/user/a%40b/proxy/8765/page.js"):  # its path may be cut off, or left in
            assert get(view.host, path + right, **hub)[0] == 200
            assert get(view.host, path + right, Origin=hub["Origin"])[0] == 200
        assert get(view.host, "/" + right)[0] == 200
        for query, changes, cause in (
            ("", {}, "There is no token"),
            ("?token=old", {}, "The token is wrong"),
            (right, {"Host": "hub.example:8000"}, "the Host hub.example:8000"),
            (right, {"Origin": "http://hub.example"}, "Origin is http://hub.example"),
        ):
            status, text = get(view.host, "/" + query, **hub | changes)
            assert (status, cause in text.decode()) == (403, True)
            assert ("token" in text.decode()) == ("token" in cause)


def test_a_failure_pauses_the_view_and_a_warning_shows_on_it(monkeypatch, capsys):
    def advance(_):
        raise MemoryError

    with served() as view, opened(view) as page:
        monkeypatch.setattr(view.player.population, "advance", advance)
        page.send("play")
        while not page.frame().message:
            pass
        assert ("MemoryError" in page.shown.message, page.shown.playing) == (True, False)
        assert "Traceback" in capsys.readouterr().err
        monkeypatch.setattr(
            view.player.population, "advance", lambda _: warnings.warn("odd", stacklevel=1)
        )
        assert page.do("step").message == "warning: odd"


@pytest.mark.parametrize("text", ["true", "1e3", "a b,c", 'C:\\"x"\\', "${mu} \\${mu}", "é"])
def test_the_command_gives_back_a_models_text_and_its_own_proxy(text):
    Path("own.py").write_text(
        "import jaxtags\nclass Own(jaxtags.Model):\n strategies = ('a', 'b')\n proxy: str = 'no'\n"
    )
    point = Spec.checked({"model": "own.py", "proxy": text}, {}).point(0)
    again, *_, proxy = watch.check(parse("watch", shlex.split(command(point))[2:]))
    assert (again["proxy"], proxy) == (text, None)


@pytest.mark.parametrize(
    "settings",
    [{"n": 7}, {"n": 7, "neighborhood": "hexagonal"}, {"network": "small_world", "nodes": 700}],
)
def test_every_cell_is_drawn_where_the_brush_finds_it(settings):
    point = Spec.checked(settings, {}).point(0)
    drawing = drawing_of(point)
    assert set(drawing.pixels.ravel()) - {-1} == set(range(point.cells))
    for row, column in [(0, 0), (3, 5), (6, 2)]:
        place = (np.array([column, row]) + 0.5) / drawing.pixels.shape[::-1]
        (painted,) = drawing.under(np.array([place, place]), 0)
        assert painted == drawing.pixels[row, column]
    # Beside the picture, and on a square that shows no node.
    for place in [(1.2, 0.5), *[(0.99, 0.99)] * drawing.has_gaps]:
        assert not len(drawing.under(np.array([place, place]), 0))


def test_weights_directions_and_a_second_graph_are_drawn_and_in_the_command():
    def point_of(words):
        return watch.check(parse("watch", words))[0]

    Path("games 1.csv").write_text("from,to,w\na,b,4\nb,a,1\nb,c,2\n")
    Path("learning.csv").write_text("from,to,w\nc,a,3\n")
    links = ["network=games 1.csv", "learning_network=learning.csv", "edge_weight=w"]
    for words in (["n=7", "learning_r=2", "kernel=gpu"], [*links, "edge_direction=in"]):
        point = point_of(words)
        copied = shlex.split(command(point))[2:]
        assert sorted(copied) == sorted(words)
    assert drawing_of(point).description()["graphs"] == [
        {"edges": [[0, 1], [1, 0], [2, 1]], "widths": [0.25, 1, 0.5], "directed": True},
        {"edges": [[0, 2]], "widths": [1], "directed": True},
    ]


def test_hexagonal_cells_touch_their_neighbours():
    settings = {"n": 7, "neighborhood": "hexagonal"}
    pixels = drawing_of(Spec.checked(settings, {}).point(0)).pixels
    graph = nx.convert_node_labels_to_integers(jaxtags.graph(jaxtags.Params(**settings)))
    for one, other in ((pixels[1:], pixels[:-1]), (pixels[:, 1:], pixels[:, :-1])):
        assert all(
            a == b or graph.has_edge(a, b) for a, b in zip(one.flat, other.flat, strict=True)
        )


def test_refusals(cli):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        for setting, words in (
            ("n=1001", "jaxtags run"),
            ("b=[3,4]", "b="),
            (f"port={port}", "Drop port="),
            ("proxy=hub.example/proxy/8765/", "it needs http:// or https://"),
            ("proxy=https://*.example/", "one host"),
            ("proxy=https://hub.example:port/", "its port cannot be read"),
            ("proxy=https://hub.example/?token=1", "cannot hold a ?"),
        ):
            result = cli("watch", setting)
            assert result.status == 2
            assert words in result.err


@pytest.mark.slow
@pytest.mark.newest
def test_the_command_serves_on_loopback_until_ctrl_c(spawn):
    child = spawn("watch", "n=10", "browser=false", "proxy=https://hub.example/me")
    address = child.stdout.readline().strip()
    assert address.startswith("http://127.0.0.1:")
    host, _, path = address.removeprefix("http://").partition("/")
    assert b"<canvas" in get(host, f"/{path}")[1]
    assert child.stdout.readline() == "Or, through the proxy:\n"
    assert child.stdout.readline() == f"https://hub.example/me/{path}\n"
    assert b"<canvas" in get(host, f"/me/{path}", Host="hub.example")[1]
    child.send_signal(signal.SIGINT)
    (warning,) = child.communicate(timeout=60)[1].splitlines()
    assert "Without port=" in warning
    assert child.returncode == 0
