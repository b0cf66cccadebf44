"""A small proxy on loopback, in front of a live view of the same test. It can drop the line."""

import contextlib
import re
import select
import socket
import socketserver
import threading


class Relay(socketserver.ThreadingTCPServer):
    """Like jupyter-server-proxy, it cuts its path off each request and passes the Host on."""

    daemon_threads = True
    PATH = "/user/me/proxy/8765/"

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Passage)
        self.address = f"http://127.0.0.1:{self.server_address[1]}{self.PATH}"
        self.view = None  # set by the test
        self.replaces_host = False  # as nginx does by default
        self.is_cut = False  # it then closes every connection
        self.flowing = threading.Event()  # while this is clear, it holds all data back
        self.flowing.set()

    def rewritten(self, data):
        data = re.sub(rb"\A(GET|POST) " + self.PATH.encode(), rb"\1 /", data)
        if self.replaces_host:
            data = re.sub(rb"\r\nHost: [^\r]*", b"\r\nHost: " + self.view.host.encode(), data)
        return data


class _Passage(socketserver.BaseRequestHandler):
    def handle(self):
        relay, browser = self.server, self.request
        port = int(relay.view.host.split(":")[1])
        with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", port)) as view:
            while not relay.is_cut:
                for end in select.select([browser, view], [], [], 0.05)[0]:
                    relay.flowing.wait()
                    if not (data := end.recv(65536)):
                        return
                    if end is view:
                        browser.sendall(data)
                    elif not re.match(rb"(GET|POST) (?!" + relay.PATH.encode() + b")", data):
                        view.sendall(relay.rewritten(data))
                    else:  # the page asked for something outside the proxy's path
                        return


@contextlib.contextmanager
def relayed():
    with Relay() as relay:
        thread = threading.Thread(target=relay.serve_forever, args=[0.05])
        thread.start()
        try:
            yield relay
        finally:
            relay.is_cut = True
            relay.flowing.set()
            relay.shutdown()
            thread.join()
