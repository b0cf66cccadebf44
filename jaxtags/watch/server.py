"""The page and its socket, for the one user who has the token."""

import asyncio
import contextlib
import json
import re
import secrets
import socket
from collections.abc import AsyncIterator, Callable
from pathlib import Path

import uvicorn
from starlette.applications import Starlette
from starlette.requests import HTTPConnection, Request
from starlette.responses import PlainTextResponse, Response
from starlette.routing import Route, WebSocketRoute
from starlette.types import ASGIApp, Receive, Scope, Send
from starlette.websockets import WebSocket, WebSocketDisconnect

from jaxtags.watch.player import Player, Viewer

PAGE = Path(__file__).parent / "page"
FILES = {
    "/": ("index.html", "text/html"),
    "/page.css": ("page.css", "text/css"),
    "/page.js": ("page.js", "text/javascript"),
}
# With any port, since an SSH tunnel may begin at another.
LOOPBACK = re.compile(r"(?i)(127\.0\.0\.1|localhost|\[::1\])(:\d+)?")
HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; "
        "img-src data:; frame-ancestors 'none'"
    ),
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
    "X-Content-Type-Options": "nosniff",
}


def guarded(app: ASGIApp, token: str) -> ASGIApp:
    """Other users of the machine lack the token; other sites have another Host or Origin."""

    def is_welcome(connection: HTTPConnection) -> bool:
        host, given = connection.headers.get("host", ""), connection.query_params.get("token", "")
        return bool(
            LOOPBACK.fullmatch(host)
            and connection.headers.get("origin", f"http://{host}") == f"http://{host}"
            and secrets.compare_digest(given.encode(), token.encode())
        )

    async def guard(scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan" or is_welcome(HTTPConnection(scope)):
            await app(scope, receive, send)
        elif scope["type"] == "websocket":
            await WebSocket(scope, receive, send).close()
        else:
            text = "Open the address that `jaxtags watch` printed, with its token.\n"
            await PlainTextResponse(text, 403)(scope, receive, send)

    return guard


def application(player: Player, token: str, on_ready: Callable[[], None] = lambda: None) -> ASGIApp:
    async def file(request: Request) -> Response:
        name, kind = FILES[request.url.path]
        text = (PAGE / name).read_text(encoding="utf-8").replace("{token}", token)
        return Response(text, headers=HEADERS, media_type=kind)

    async def state(_: Request) -> Response:
        population = player.population
        now, content = await player.call(lambda: (population.generation, population.saved()))
        saving = {"Content-Disposition": f'attachment; filename="state-{now}.npz"'}
        return Response(content, headers=HEADERS | saving, media_type="application/octet-stream")

    async def live(connection: WebSocket) -> None:
        await connection.accept()
        viewer = Viewer()
        player.viewers.add(viewer)
        try:
            await connection.send_json(player.greeting())
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(_send_frames(connection, player, viewer))
                tasks.create_task(_take_orders(connection, player, viewer))
        except* WebSocketDisconnect:
            pass
        finally:
            player.viewers.discard(viewer)

    @contextlib.asynccontextmanager
    async def lifespan(_: Starlette) -> AsyncIterator[None]:
        async with asyncio.TaskGroup() as tasks:  # which reports an error in its task
            playing = tasks.create_task(player.play())
            on_ready()
            yield
            playing.cancel()

    routes = [Route(path, file) for path in FILES]
    others = [Route("/state.npz", state), WebSocketRoute("/live", live)]
    return guarded(Starlette(routes=[*routes, *others], lifespan=lifespan), token)


async def _send_frames(connection: WebSocket, player: Player, viewer: Viewer) -> None:
    viewer.ready.set()
    player.notify()
    while True:
        for event in (viewer.ready, viewer.behind):
            await event.wait()
            event.clear()
        await connection.send_bytes(await player.call(player.frame, viewer))


async def _take_orders(connection: WebSocket, player: Player, viewer: Viewer) -> None:
    while (message := await connection.receive())["type"] != "websocket.disconnect":
        try:
            order = dict(json.loads(message["text"]))
        except (KeyError, TypeError, ValueError, RecursionError):
            order = {}
        await player.obey(viewer, order)
    raise WebSocketDisconnect


def server_of(app: ASGIApp) -> uvicorn.Server:
    config = uvicorn.Config(
        app,
        log_level="warning",
        access_log=False,  # an address holds the token
        proxy_headers=False,
        ws_max_size=2**16,
        ws_per_message_deflate=False,
        timeout_graceful_shutdown=2,
    )
    return uvicorn.Server(config)


def serve(player: Player, listener: socket.socket, on_ready: Callable[[str], None]) -> None:
    """Until Ctrl-C. `on_ready` gets the page's address."""
    token, (host, port) = secrets.token_urlsafe(24), listener.getsockname()
    address = f"http://{host}:{port}/?token={token}"
    server_of(application(player, token, lambda: on_ready(address))).run([listener])
