"""The README's animation of `jaxtags watch`: a population runs, a slider moves, a brush paints."""

import io
import time
from pathlib import Path

from PIL import Image
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.support.ui import Select

from scripts.browser import chromium, watched


def draw(path: Path) -> None:
    frames = []
    with chromium() as browser, watched("n=60", "generations=1") as (address, _):

        def play(count: int) -> None:
            """Step by step, so that the picture does not depend on the machine's speed."""
            for _ in range(count):
                shown = browser.find_element("id", "generation").text
                browser.find_element("id", "step").click()
                while browser.find_element("id", "generation").text == shown:
                    time.sleep(0.02)
                picture = Image.open(io.BytesIO(browser.get_screenshot_as_png())).convert("RGB")
                frames.append(picture.resize((720, 720 * picture.height // picture.width)))

        browser.get(address)
        while "Paused" not in browser.find_element("id", "message").text:
            time.sleep(0.1)
        play(16)
        Select(browser.find_element("id", "paint")).select_by_value("cooperator")
        browser.find_element("id", "brush").send_keys(Keys.RIGHT * 16)
        population = browser.find_element("id", "population")
        stroke = ActionChains(browser).move_to_element_with_offset(population, -140, 90)
        stroke.click_and_hold().move_by_offset(280, -180).release().perform()
        play(10)
        browser.find_element("id", "slider-b").send_keys(Keys.END)
        play(16)
    colors = frames[17].quantize(48)
    first, *rest = (frame.quantize(palette=colors, dither=Image.Dither.NONE) for frame in frames)
    first.save(path, save_all=True, append_images=rest, duration=160, loop=0, optimize=True)


PICTURES = {"watch.gif": draw}
