"""The live view's page, in headless Chromium."""

import os
import shutil

import jax.numpy as jnp
import networkx as nx
import pytest
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.support.ui import Select, WebDriverWait

import jaxtags
from jaxtags.plots import palette
from scripts.browser import chromium
from tests.support.watching import served

pytestmark = pytest.mark.slow

ODD = "<img src=x onerror=alert(1)>"
PIXELS = """
const canvas = document.getElementById("population");
const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
const hex = (at) => [0, 1, 2].map((i) => data[at + i].toString(16).padStart(2, "0")).join("");
return Array.from({ length: data.length / 4 }, (_, i) => "#" + hex(4 * i).toUpperCase());
"""


class Marked(jaxtags.Model):
    strategies = (ODD, "plain")
    zeal: float = 0.25

    def start(self, me, random):
        return me.replace(hub=me.degree > 1, level=jnp.float32(me.place) * self.zeal)


@pytest.fixture(scope="module")
def browser():
    if not (shutil.which("chromedriver") or os.environ.get("JAXTAGS_NEEDS_BROWSER")):
        pytest.skip("needs Chromium and its driver")
    with chromium() as driver:
        yield driver


def until(browser, condition):
    WebDriverWait(browser, 60, 0.05).until(lambda _: condition())


def test_it_draws_the_population_and_follows_the_slider_the_mouse_and_the_keys(browser):
    def find(name):
        return browser.find_element("id", name)

    def drawn():
        return browser.execute_script(PIXELS)

    colors = list(jaxtags.plots.COLORS.values())
    with served(initial="defector") as view:
        live = view.player.population
        browser.get(view.page)
        until(browser, lambda: drawn() == [colors[0]] * 100)

        # With the smallest brush, along the top row.
        Select(find("paint")).select_by_value("cooperator")
        find("brush").send_keys(Keys.HOME)
        size = find("population").size["width"]
        drag = ActionChains(browser).move_to_element_with_offset(
            find("population"), -0.45 * size, -0.45 * size
        )
        drag.click_and_hold().move_by_offset(size / 10, 0).release().perform()
        until(browser, lambda: drawn() == [colors[3]] * 2 + [colors[0]] * 98)
        find("population").send_keys(Keys.DOWN * 5, Keys.ENTER)
        until(browser, lambda: drawn()[11] == colors[3])

        find("slider-mu").send_keys(Keys.END)
        until(browser, lambda: "mu=1 " in find("command").text)
        find("slider-mu").send_keys("s")
        until(browser, lambda: find("generation").text == "1")
        assert drawn() == [colors[code] for code in live.arrays["strategies"].flat]
        assert set(drawn()) == set(colors)

        find("box-b").send_keys(Keys.CONTROL, "a", Keys.NULL, "lots", Keys.ENTER)
        until(browser, lambda: "b=lots: this is not a number" in find("message").text)
        find("play").click()
        until(browser, lambda: int(find("generation").text.replace(",", "")) > 5)
        assert not browser.get_log("browser")


def test_a_network_is_coloured_by_a_trait_and_names_stay_text(browser):
    star = nx.relabel_nodes(nx.star_graph(5), {0: ODD} | {i: f"leaf {i}" for i in range(1, 6)})
    with served(n=50, model=Marked, network=star) as view:
        browser.get(view.page)
        until(browser, lambda: ODD in browser.find_element("id", "shares").text)
        ActionChains(browser).move_to_element(browser.find_element("id", "population")).perform()
        until(browser, lambda: browser.find_element("id", "note").text == f"Node {ODD}")
        assert not browser.find_elements("tag name", "img")

        Select(browser.find_element("id", "layer")).select_by_value("hub")
        until(browser, lambda: "true" in browser.find_element("id", "legend").text)
        seen = browser.execute_script(PIXELS.replace("return ", "return [...new Set(")[:-2] + ")];")
        assert set(palette.FLAG_COLORS) <= set(seen)
        Select(browser.find_element("id", "layer")).select_by_value("level")
        until(browser, lambda: browser.find_element("id", "legend").text.split() == ["0", "1.25"])
        assert not browser.get_log("browser")
