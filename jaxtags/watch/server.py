"""The page and its socket, for the one user who has the token."""

import asyncio
import contextlib
import json
import re
import secrets
import socket
from collections.abc import AsyncIterator, Callable
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import uvicorn
from starlette.applications import Starlette
from starlette.requests import HTTPConnection, Request
from starlette.responses import PlainTextResponse, Response
from starlette.routing import Route, WebSocketRoute
from starlette.types import ASGIApp, Receive, Scope, Send
from starlette.websockets import WebSocket, WebSocketDisconnect

from jaxtags.watch.player import Player, Viewer
from jaxtags.watch.proxy import Proxy

PAGE = Path(__file__).parent / "page"
KINDS = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
FILES = {f"/{file.name}": file for file in PAGE.iterdir() if file.suffix in KINDS}
FILES["/"] = FILES.pop("/index.html")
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

Orders = asyncio.Queue[dict[str, Any]]


def objection(connection: HTTPConnection, token: str, proxy: Proxy | None) -> str | None:
    """Why a request is refused, if it is.

    Other users of the machine lack the token, and other sites have another Host or Origin.
    """
    host, origin = connection.headers.get("host", ""), connection.headers.get("origin")
    is_local = bool(LOOPBACK.fullmatch(host))
    fix = "Behind a proxy, start jaxtags watch with proxy= and the address of this page."
    if proxy:
        fix = "Open the address that it printed, or start it with the right one as proxy=."
    if not (is_local or (proxy and proxy.is_host(host))):
        return f"jaxtags watch does not answer to the Host {host}. {fix}"
    # Some proxies pass the browser's Host on, and others put ours in its place.
    origins = [f"http://{host}"] * is_local + ([proxy.origin] if proxy else [])
    if origin is not None and origin not in origins:
        return f"jaxtags watch does not answer to a page whose Origin is {origin}. {fix}"
    given = connection.query_params.get("token", "")
    if not secrets.compare_digest(given.encode(), token.encode()):
        problem = (
            "The token is wrong, or that of an earlier start" if given else "There is no token"
        )
        return f"{problem}. Open the whole address that jaxtags watch printed last."
    return None


def guarded(app: ASGIApp, token: str, proxy: Proxy | None) -> ASGIApp:
    prefix = unquote(proxy.path) if proxy else "/"

    async def guard(scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            await app(scope, receive, send)
        elif (problem := objection(HTTPConnection(scope), token, proxy)) is None:
            if scope["path"].startswith(prefix):  # some proxies leave their own path in
                scope = {**scope, "path": "/" + scope["path"].removeprefix(prefix)}
            await app(scope, receive, send)
        elif scope["type"] == "websocket":
            await WebSocket(scope, receive, send).close()
        else:
            await PlainTextResponse(f"{problem}\n", 403, HEADERS)(scope, receive, send)

    return guard


def application(
    player: Player,
    token: str,
    on_ready: Callable[[], None] = lambda: None,
    proxy: Proxy | None = None,
) -> ASGIApp:
    async def file(request: Request) -> Response:
        found = FILES[request.scope["path"]]
        text = found.read_text(encoding="utf-8").replace("{token}", token)
        return Response(text, headers=HEADERS, media_type=KINDS[found.suffix])

    async def state(_: Request) -> Response:
        name, content = await player.save()
        saving = {"Content-Disposition": f'attachment; filename="{name}"'}
        return Response(content, headers=HEADERS | saving, media_type="application/octet-stream")

    async def welcome(_: Request) -> Response:
        """A browser does not tell a page why its socket was refused, so the page asks here."""
        return Response(status_code=204, headers=HEADERS)

    async def live(connection: WebSocket) -> None:
        await connection.accept()
        viewer = Viewer(player.frames.layers.first)
        orders: Orders = asyncio.Queue()
        player.viewers.add(viewer)
        try:
            await connection.send_json(player.frames.greeting)
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(_send_frames(connection, player, viewer))
                tasks.create_task(_listen(connection, player, viewer, orders))
                tasks.create_task(_obey(player, viewer, orders))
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
    routes += [Route("/state.npz", state), Route("/welcome", welcome, methods=["POST"])]
    app = Starlette(routes=[*routes, WebSocketRoute("/live", live)], lifespan=lifespan)
    return guarded(app, token, proxy)


async def _send_frames(connection: WebSocket, player: Player, viewer: Viewer) -> None:
    viewer.ready.set()
    player.notify()
    while True:
        for event in (viewer.ready, viewer.behind):
            await event.wait()
            event.clear()
        await connection.send_bytes(await player.call(player.frame, viewer))


async def _listen(connection: WebSocket, player: Player, viewer: Viewer, orders: Orders) -> None:
    """A ping does not wait behind the orders, or a long compilation would pass for a cut line."""
    while (message := await connection.receive())["type"] != "websocket.disconnect":
        try:
            order = dict(json.loads(message["text"]))
        except (KeyError, TypeError, ValueError, RecursionError):
            order = {}
        if order.get("do") == "next":
            viewer.ready.set()
        elif order.get("do") == "ping":
            await connection.send_json({"busy": player.busy_seconds()})
            await player.check_sources()
        else:
            orders.put_nowait(order)
    raise WebSocketDisconnect


async def _obey(player: Player, viewer: Viewer, orders: Orders) -> None:
    while True:
        # An order that has begun is finished even if its page closes, so the others learn of it.
        await asyncio.shield(player.obey(viewer, await orders.get()))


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


def serve(
    player: Player, listener: socket.socket, proxy: Proxy | None, on_ready: Callable[[str], None]
) -> None:
    """Until Ctrl-C. `on_ready` gets the token."""
    token = secrets.token_urlsafe(24)
    server_of(application(player, token, lambda: on_ready(token), proxy)).run([listener])
