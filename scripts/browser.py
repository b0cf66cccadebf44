"""Headless Chromium, for the live view's tests, its benchmark and its animation."""

import contextlib
import os
import shutil
import signal
import subprocess
import sys
from collections.abc import Iterator

from selenium import webdriver


@contextlib.contextmanager
def chromium(width: int = 1100, height: int = 860) -> Iterator[webdriver.Chrome]:
    """Headless, from the PATH. Nothing is downloaded, and it goes to no site of its own accord."""
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium") or ""
    flags = ["headless", "disable-gpu", "disable-quic", "no-first-run", "no-proxy-server"]
    flags += ["disable-background-networking", "disable-component-update", "disable-sync"]
    flags += ["host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
    flags += [f"window-size={width},{height}"]
    if hasattr(os, "geteuid") and os.geteuid() == 0:  # it does not start as root otherwise
        flags.append("no-sandbox")
    for flag in flags:
        options.add_argument(f"--{flag}")
    options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
    service = webdriver.ChromeService(shutil.which("chromedriver") or "chromedriver")
    with webdriver.Chrome(options, service) as driver:
        yield driver


@contextlib.contextmanager
def watched(*settings: str) -> Iterator[tuple[str, int]]:
    """Runs `jaxtags watch`, and gives its address and its process' number."""
    command = [sys.executable, "-m", "jaxtags", "watch", "browser=false", *settings]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as child:
        try:
            yield next(line for line in child.stdout if line.startswith("http")).strip(), child.pid
        finally:
            child.send_signal(signal.SIGTERM)
