"""Waiting for a child process."""

import time


def wait_until(condition, child):
    deadline = time.monotonic() + 180
    while not condition():
        assert child.poll() is None, child.communicate()
        assert time.monotonic() < deadline
        time.sleep(0.005)
