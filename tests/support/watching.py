"""A live view that is served from a thread of this process, and a client for its socket."""

import contextlib
import json
import socket
import struct
import threading
from types import SimpleNamespace

import numpy as np
from websockets.sync.client import connect

from jaxtags.settings.spec import Spec
from jaxtags.watch.player import Player
from jaxtags.watch.proxy import read_proxy
from jaxtags.watch.server import application, server_of

TOKEN = "the-token"


@contextlib.contextmanager
def served(playing=False, *, behind=None, **settings):
    """`behind` is the address of a proxy."""
    player, ready = (
        Player(Spec.checked({"n": 10} | settings, {}).check().point(0)),
        threading.Event(),
    )
    player.playing = playing
    server = server_of(application(player, TOKEN, ready.set, read_proxy("proxy", behind)))
    with socket.create_server(("127.0.0.1", 0)) as listener:
        host = f"127.0.0.1:{listener.getsockname()[1]}"
        thread = threading.Thread(target=server.run, args=([listener],))
        thread.start()

        def stop():
            server.should_exit = True
            thread.join()

        try:
            assert ready.wait(60)
            page = f"http://{host}/?token={TOKEN}"
            yield SimpleNamespace(player=player, host=host, page=page, stop=stop)
        finally:
            stop()


class Page:
    """Does what page.js does."""

    def __init__(self, connection):
        self.connection, self.world = connection, json.loads(connection.recv(60))
        self.sent, self.shown = 0, self._receive()

    def _receive(self):
        data = self.connection.recv(120)
        (length,) = struct.unpack_from("<I", data)
        facts = json.loads(data[4 : 4 + length])
        return SimpleNamespace(**facts, cells=np.frombuffer(data, np.uint8, offset=4 + length))

    def send(self, do, **order):
        self.sent += do != "next"
        self.connection.send(json.dumps({"do": do, **order}))

    def frame(self):
        self.send("next")
        self.shown = self._receive()
        return self.shown

    def do(self, action, **order):
        self.send(action, **order)
        while self.frame().done < self.sent:
            pass
        return self.shown


@contextlib.contextmanager
def opened(view):
    address = f"ws://{view.host}/live?token={TOKEN}"
    with connect(address, proxy=None, max_size=None) as connection:
        yield Page(connection)
