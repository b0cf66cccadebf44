"""The live view's page, in headless Chromium."""

import os
import shlex
import shutil
import threading
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.support.ui import Select, WebDriverWait

import jaxtags
from jaxtags.plots import palette
from jaxtags.watch.layers import SPECIAL
from scripts.browser import chromium
from tests.support.relay import relayed
from tests.support.watching import TOKEN, served

pytestmark = pytest.mark.slow

ODD = "<img src=x onerror=alert(1)>" + "x" * 200
COLORS = """
const canvas = document.getElementById("population");
const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
const color = (at) => (data[at] << 16) + (data[at + 1] << 8) + data[at + 2];
const all = Array.from({ length: data.length / 4 }, (_, i) => color(4 * i));
return arguments[0] ? [...new Set(all)] : all;
"""
MARKED = f'''
import jax.numpy as jnp
import jaxtags
import marked_helper

class Marked(jaxtags.Model):
    strategies = ("{ODD}", "plain")
    zeal: float = 0.25
    birth: float = 3.0

    def start(self, me, random):
        level = jnp.float32(me.place) * self.zeal
        return me.replace(hub=me.degree > 1, level=level, file=jnp.log(level))

    def game(self, me, other):
        return self.birth * other.strategy * marked_helper.FACTOR
'''


class Tab:
    """What a user does on the page, and sees there."""

    def __init__(self, browser):
        self.browser = browser

    def __getitem__(self, name):
        return self.browser.find_element("id", name)

    def open(self, address):
        self.browser.get(address)
        self.until(lambda: self["command"].text)

    def until(self, condition):
        WebDriverWait(self.browser, 60, 0.05).until(lambda _: condition())

    def says(self, name, text):
        self.until(lambda: text in self[name].text)

    def type(self, name, *keys):
        self[f"box-{name}"].send_keys(Keys.CONTROL, "a", Keys.NULL, *keys)

    def value(self, name):
        return self[name].get_property("value")

    def choose(self, name, value):
        Select(self[name]).select_by_value(value)

    def click_at(self, x, y):
        size = self["population"].size["width"]
        offsets = ((x - 0.5) * size, (y - 0.5) * size)
        ActionChains(self.browser).move_to_element_with_offset(
            self["population"], *offsets
        ).click().perform()

    def drawn(self, distinct=False):
        return [f"#{color:06X}" for color in self.browser.execute_script(COLORS, distinct)]

    def legend(self):
        """The colour of each entry, by its label."""
        script = """return [...document.querySelectorAll("#legend i")].map(
            (i) => [i.parentNode.textContent, i.style.background.match(/\\d+/g).map(Number)])"""
        return {k: "#" + bytes(rgb).hex().upper() for k, rgb in self.browser.execute_script(script)}

    def copied(self):
        self["copy"].click()
        self.says("outcome", "Copied")
        return self.browser.execute_script("return navigator.clipboard.readText()")

    def saved(self):
        download = {"behavior": "allow", "downloadPath": str(Path.cwd())}
        self.browser.execute_cdp_cmd("Browser.setDownloadBehavior", download)
        self["save"].click()
        self.until(lambda: self["saved"].text and Path(self["saved"].text).exists())
        return self["saved"].text

    def is_dead(self):
        controls = "button:enabled, input:enabled, select:enabled, a[href]"
        return "Not connected" in self["message"].text and not self.browser.find_elements(
            "css selector", controls
        )


@pytest.fixture(scope="module")
def browser():
    if not (shutil.which("chromedriver") or os.environ.get("JAXTAGS_NEEDS_BROWSER")):
        pytest.skip("needs Chromium and its driver")
    with chromium() as driver:
        permissions = ["clipboardReadWrite", "clipboardSanitizedWrite"]
        driver.execute_cdp_cmd("Browser.grantPermissions", {"permissions": permissions})
        yield driver


@pytest.fixture
def tab(browser):
    yield Tab(browser)
    browser.get("about:blank")  # or it would go on trying to reach the test's port
    assert not [entry for entry in browser.get_log("browser") if entry["source"] != "network"]


@pytest.fixture
def marked(tmp_path_factory):
    """A model's file on a star, with a helper beside it. Each test gets the same compiled class."""
    folder = tmp_path_factory.getbasetemp()
    (folder / "marked.py").write_text(MARKED)
    (folder / "marked_helper.py").write_text("FACTOR = 1\n")
    star = nx.relabel_nodes(nx.star_graph(5), {0: ODD} | {i: f"leaf {i}" for i in range(1, 6)})
    return {"n": 50, "model": folder / "marked.py", "network": star, "initial": "plain"}


def test_it_draws_the_population_and_follows_the_slider_the_mouse_and_the_keys(tab):
    colors = list(jaxtags.plots.COLORS.values())
    with served(initial="defector") as view:
        tab.open(view.page)
        assert tab.drawn() == [colors[0]] * 100

        # With the smallest brush, along the top row.
        tab.choose("paint", "cooperator")
        tab["brush"].send_keys(Keys.HOME)
        size = tab["population"].size["width"]
        drag = ActionChains(tab.browser).move_to_element_with_offset(
            tab["population"], -0.45 * size, -0.45 * size
        )
        drag.click_and_hold().move_by_offset(size / 10, 0).release().perform()
        tab.until(lambda: tab.drawn() == [colors[3]] * 2 + [colors[0]] * 98)
        tab.says("shares", "cooperator 2.0%")
        tab["population"].send_keys(Keys.DOWN * 5, Keys.ENTER)
        tab.until(lambda: tab.drawn()[11] == colors[3])

        tab["slider-mu"].send_keys(Keys.END)
        tab.says("command", "mu=1 ")
        tab["paint"].send_keys("s")
        tab.says("generation", "1")
        codes = view.player.population.arrays["strategies"]
        assert tab.drawn() == [colors[code] for code in codes.flat]
        assert set(tab.drawn()) == set(colors)

        tab.copied()
        tab["command"].send_keys("p")
        tab.until(lambda: int(tab["generation"].text.replace(",", "")) > 5)


def test_a_stopped_view_says_so_even_in_a_tab_that_was_hidden(tab):
    with served(playing=True) as view:
        tab.open(view.page)
        # A hidden tab gets its animation frames only once it is shown again.
        tab.browser.execute_script("late = []; requestAnimationFrame = (draw) => late.push(draw)")
        tab.until(lambda: tab.browser.execute_script("return late.length"))
        view.stop()
        tab.until(tab.is_dead)
        tab.browser.execute_script("late.forEach((draw) => draw())")
        assert tab.is_dead()


def test_through_a_proxy_it_notices_a_cut_or_silent_line_and_comes_back(tab):
    with relayed() as relay, served(behind=relay.address) as view:
        relay.view = view
        tab.open(f"{relay.address}?token={TOKEN}")
        tab.choose("layer", "tag")
        tab.until(lambda: list(tab.legend()) == ["0", "1"])
        tab.type("b", "9")

        relay.is_cut = True
        tab.until(tab.is_dead)
        assert tab.value("box-b") == "4.2"
        relay.is_cut, relay.replaces_host = False, True
        tab.until(lambda: not tab["message"].text)
        tab["step"].click()
        tab.says("generation", "1")
        assert (tab.value("layer"), list(tab.legend())) == ("tag", ["0", "1"])

        relay.flowing.clear()
        tab.until(tab.is_dead)
        relay.flowing.set()
        tab.until(lambda: not tab["message"].text)
        assert tab.saved().startswith("state-1-")


def test_through_a_proxy_that_was_not_named_it_gives_the_true_cause(tab):
    with relayed() as relay, served() as view:
        relay.view, relay.replaces_host = view, True
        tab.browser.get(f"{relay.address}?token={TOKEN}")
        tab.says("message", "proxy=")
        assert tab.is_dead()
        assert "Origin" in tab["message"].text


def test_what_is_copied_at_once_after_typing_is_in_force_even_if_the_server_is_slow(tab):
    with served() as view:
        tab.open(view.page)
        go_on = threading.Event()
        view.player._thread.submit(view.player._timed, go_on.wait, 60)
        tab.type("b", "5.6")
        tab["copy"].click()
        tab.says("busy", "Computing")
        assert not tab["outcome"].text
        go_on.set()
        tab.says("outcome", "Copied")
        copied = tab.browser.execute_script("return navigator.clipboard.readText()")
        assert copied == "jaxtags run n=10 b=5.6"


def test_boxes_and_sliders_show_the_value_in_force_and_a_refusal_stands_beside_its_box(tab):
    def range_of_b():
        return [float(tab["slider-b"].get_attribute(name)) for name in ("min", "value", "max")]

    with served() as view:
        tab.open(view.page)
        tab.type("mu", "7")
        tab["title"].click()
        tab.says("remark-mu", "mu=7: out of range")
        assert tab.value("box-mu") == "0.03"
        for name, button in (("b", "reset"), ("c", "play")):
            tab.type(name, "6,5")
            tab[button].click()
            tab.says(f"remark-{name}", f"Write {name}=6.5")
        tab.says("play", "Pause")
        tab["play"].click()
        assert (tab.value("box-b"), tab.value("box-c")) == ("4.2", "1")

        for text, wanted in (
            ("1000", [0, 1000, 2000]),
            ("4.2", [0, 4.2, 8.4]),
            ("-1", [-2, -1, 2]),
        ):
            tab.type("b", text, Keys.ENTER)
            tab.until(lambda wanted=wanted: range_of_b() == wanted)
        assert not tab["remark-b"].text
        tab["slider-b"].send_keys(Keys.END)
        tab.says("command", "b=2")
        assert range_of_b() == [-2, 2, 2]

        tab["box-b"].click()
        first = tab.browser.current_window_handle
        tab.browser.switch_to.new_window("tab")
        tab.open(view.page)
        tab.type("b", "3", Keys.ENTER)
        tab.says("command", "b=3")
        tab.browser.close()
        tab.browser.switch_to.window(first)
        tab.until(lambda: (tab.value("box-b"), range_of_b()) == ("3", [0, 3, 6]))


def test_empty_cells_and_many_tags_are_in_the_legend_and_the_command_runs_the_saved_state(tab, cli):
    ecological = {"update": "ecological", "treatment": "inherited", "num_tags": 20, "replicates": 1}
    drawn = {"initial": {"defector": 3, "empty": 1}, "invaders": {"cooperator": 5}}
    with served(**ecological, **drawn, placement="center", generations=0) as view:
        tab.open(view.page)
        assert tab.legend() == jaxtags.plots.COLORS | {"empty": palette.EMPTY_COLOR}
        tab.choose("layer", "tag")
        tab.until(lambda: list(tab.legend()) == [*map(str, range(20)), "empty"])
        legend, tags = tab.legend(), view.player.population.arrays["tags"]
        assert tab.drawn() == [legend.get(str(tag), legend["empty"]) for tag in tags.flat]

        tab["step"].click()
        name, words = tab.saved(), shlex.split(tab.copied())
        assert words[-1] == f"state={name}"
        tab["from-saved"].click()
        tab.says("command", "invaders=")
    assert cli(*words[1:], "out=again").status == 0
    for name, array in view.player.population.arrays.items():
        np.testing.assert_array_equal(jaxtags.load("again")[f"final_{name}"][0], array)


def test_a_network_is_coloured_by_a_trait_and_names_stay_text(tab, marked):
    with served(**marked) as view:
        tab.open(view.page)
        assert ODD in tab["shares"].text
        ActionChains(tab.browser).move_to_element(tab["population"]).perform()
        tab.says("note", f"Node {ODD}")
        assert not tab.browser.find_elements("tag name", "img")
        assert tab.browser.execute_script(
            "return document.documentElement.scrollWidth <= innerWidth"
        )

        tab.choose("layer", "hub")
        tab.says("legend", "true")
        assert set(palette.FLAG_COLORS) <= set(tab.drawn(distinct=True))
        tab.choose("layer", "level")
        tab.until(lambda: tab["legend"].text.split() == ["0", "1.25"])
        tab.choose("layer", "file")
        tab.until(lambda: tab.legend() == {"-inf": SPECIAL["-inf"]})
        assert set(np.load(tab.saved())) == {"strategies", "hub", "level", "file"}


def test_the_brush_paints_only_nodes_that_it_touches_and_a_paused_page_follows_its_window(
    tab, marked
):
    def sharp():
        sizes = [
            [tab[name].get_property(size) for size in ("width", "clientWidth")]
            for name in ("population", "chart")
        ]
        return all(pixels == shown for pixels, shown in sizes)

    with served(**marked) as view:
        tab.open(view.page)
        tab.click_at(0.02, 0.02)
        tab.click_at(*view.player.frames.drawing.places[3])
        tab.says("shares", "plain 83.3%")
        assert view.player.population.arrays["strategies"].tolist() == [1, 1, 1, 0, 1, 1]

        size, before = tab.browser.get_window_size(), tab["chart"].size
        tab.browser.set_window_size(760, 600)
        tab.until(lambda: tab["chart"].size != before and sharp())
        tab.browser.set_window_size(**size)


def test_it_notes_a_setting_that_acts_on_reset_and_a_file_that_was_edited(tab, marked):
    with served(**marked) as view:
        tab.open(view.page)
        assert "acts on Reset" in tab["remark-zeal"].text
        assert not tab["remark-birth"].text
        assert tab["slider-birth"].get_attribute("max") == "6"  # the model's own is no probability

        marked["model"].write_text(MARKED.replace("0.25", "0.5"))
        tab["reset"].click()
        tab.says("notice", "Changed on disk: marked.py.")
        assert tab.value("box-zeal") == "0.25"
        marked["model"].write_text(MARKED)
        marked["model"].with_name("marked_helper.py").write_text("FACTOR = 2\n")
        tab.says("notice", "Changed on disk: marked_helper.py.")


def test_it_charts_a_shared_value_and_draws_weights_directions_and_a_second_graph(tab):
    def ink(one, other):
        """Opacity, summed over the pixels around the middle of the line between two nodes."""
        script = """const [x, y] = arguments[0], canvas = document.getElementById("population");
            const corner = [x * canvas.width - 60, y * canvas.height - 60];
            const { data } = canvas.getContext("2d").getImageData(...corner, 120, 120);
            const sum = (isRed) => data.reduce((total, alpha, i) =>
                total + (i % 4 === 3 && data[i - 3] > 2 * data[i - 1] === isRed) * alpha, 0);
            return { grey: sum(false), red: sum(true) }"""
        places = view.player.frames.drawing.places
        return tab.browser.execute_script(script, places[[one, other]].mean(0).tolist())

    games, learning = nx.DiGraph(), nx.DiGraph([(2, 0)])
    games.add_weighted_edges_from([(0, 1, 9), (1, 2, 1), (2, 0, 1), (0, 2, 1)])
    links = {"learning_network": learning, "edge_weight": True, "edge_direction": "out"}
    with served(n=50, model="feedback", network=games, initial="cooperator", **links) as view:
        tab.open(view.page)
        heavy, light, both_ways = ink(0, 1), ink(1, 2), ink(0, 2)
        assert heavy["grey"] > 2 * light["grey"] > 0
        assert both_ways["grey"] > 1.5 * light["grey"]  # two arrows, side by side
        assert both_ways["red"] > light["red"] == 0

        assert tab["measures"].text == "resource 0.5"
        tab["step"].click()
        tab.says("generation", "1")
        resource = view.player.population.arrays["resource"]
        assert resource > 0.5
        assert float(tab["measures"].text.split()[1]) == pytest.approx(resource, rel=1e-3)


def test_a_model_with_one_strategy_shows_its_first_trait_and_its_measures(tab):
    settings = {"model": "riolo", "network": "complete", "nodes": 6}
    with served(n=50, **settings) as view:
        tab.open(view.page)
        tab["step"].click()
        tab.says("generation", "1")
        assert tab.value("layer") == "tag"
        assert not tab["chart"].is_displayed()
        name, _, other, tolerance = tab["measures"].text.split()
        assert (name, other) == ("donation", "tolerance")
        mean = view.player.population.arrays["tolerance"].mean()
        assert float(tolerance) == pytest.approx(mean, rel=1e-3)
