"""Frames that headless Chromium draws of `jaxtags watch`, and the server's memory.

python -m benchmarks.live_view [--minutes 10]
"""

import argparse
import time

import psutil

from scripts.browser import chromium, watched

CASES = ("n=100", "n=500", "experiment=public_goods", "network=scale_free")
ENDLESS = "generations=2e9"
# Counts the frames that show a new generation.
COUNT = """
window.drawn = 0;
const generation = document.getElementById("generation");
new MutationObserver(() => window.drawn++).observe(generation, { childList: true });
"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=8, help="of counting frames in each case")
    parser.add_argument("--minutes", type=float, default=10, help="of watching the memory")
    given = parser.parse_args()

    with chromium() as browser:

        def show(address: str) -> None:
            browser.get(address)
            browser.execute_script(COUNT)
            while browser.execute_script("return drawn") < 20:
                time.sleep(0.2)

        print("| `jaxtags watch ...` | Frames a second |\n| --- | --- |")
        for case in CASES if given.seconds else ():
            with watched(case, ENDLESS) as (address, _):
                show(address)
                clock = "return [drawn, performance.now()]"
                first, began = browser.execute_script(clock)
                time.sleep(given.seconds)
                last, ended = browser.execute_script(clock)
                print(f"| `{case}` | {1000 * (last - first) / (ended - began):.0f} |", flush=True)

        if given.minutes:
            with watched(CASES[0], ENDLESS) as (address, number):
                show(address)
                sizes = []
                for _ in range(10):
                    time.sleep(6 * given.minutes)
                    sizes.append(f"{psutil.Process(number).memory_info().rss / 1e6:.0f}")
                frames = browser.execute_script("return drawn")
                print(
                    f"\nMB over {given.minutes:g} minutes and {frames:,} frames: {', '.join(sizes)}"
                )


if __name__ == "__main__":
    main()
