"""`jaxtags watch`."""

import contextlib
import os
import socket
import threading
import warnings
import webbrowser

from jaxtags.cli.arguments import Arguments
from jaxtags.cli.commands.run import one_point
from jaxtags.errors import refusal
from jaxtags.inputs.values import flag, is_unset, whole
from jaxtags.settings.declaration import ours
from jaxtags.settings.point import Point
from jaxtags.watch.proxy import Proxy, read_proxy

MAX_CELLS = 1_000_000


def check(arguments: Arguments) -> tuple[Point, int, bool, Proxy | None]:
    spec, settings = one_point(arguments)
    point, port = spec.point(0), settings["port"]
    if point.cells > MAX_CELLS:
        name = "nodes" if isinstance(point.network, str) else "network" if point.network else "n"
        problem = f"watch shows at most {MAX_CELLS:,} cells, and this has {point.cells:,}."
        fix = "Use fewer, or `jaxtags run` with snapshot_every=, which draws a GIF."
        raise refusal(name, point[name], f"{problem} {fix}")
    port = 0 if is_unset(port) else whole("port", port, 0, 65_535)
    proxy = read_proxy("proxy", ours("proxy", settings))
    if proxy and not port:
        message = "Without port=, the view takes any free port. Give the one that proxy= leads to."
        warnings.warn(message, stacklevel=1)
    return point, port, flag("browser", settings["browser"]), proxy


def main(arguments: Arguments) -> int:
    point, port, opens, proxy = check(arguments)
    try:
        listener = socket.create_server(("127.0.0.1", port))
    except OSError as error:
        problem = f"it cannot be used ({os.strerror(error.errno or 0)})."
        raise refusal("port", port, f"{problem} Drop port= to get a free one.") from None

    def announce(token: str) -> None:
        address = f"http://127.0.0.1:{listener.getsockname()[1]}/?token={token}"
        other = (
            f"Or, through the proxy:\n{proxy.origin}{proxy.path}?token={token}\n" if proxy else ""
        )
        print(f"{address}\n{other}Open that address to watch. Ctrl-C stops it.", flush=True)
        if opens:  # some browsers return only when they are closed
            threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()

    with listener, contextlib.suppress(KeyboardInterrupt):
        from jaxtags.watch.player import Player
        from jaxtags.watch.server import serve

        serve(Player(point), listener, proxy, announce)
    return 0
