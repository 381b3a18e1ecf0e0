"""The HTTP routes, which docs/monitoring.md describes. None of them changes anything."""

import json
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import partial

from aiohttp import web

from phasemend.errors import UserError
from phasemend.monitor import metrics
from phasemend.monitor.board import Board, StatusBoard
from phasemend.monitor.status import Status
from phasemend.monitor.web import page
from phasemend.streams.errors import cause
from phasemend.streams.urls import join_address

_HEADERS = {"Cache-Control": "no-store", "X-Content-Type-Options": "nosniff"}

_json_response = partial(web.json_response, dumps=partial(json.dumps, separators=(",", ":")))


def _application(board: Board) -> web.Application:
    html = page("status")

    def asked_stream(request: web.Request) -> str | None:
        name = request.query.get("stream")
        if name is not None and name not in board.names:
            raise web.HTTPNotFound(text='{"error":"no stream has that name"}', content_type="application/json")
        return name

    async def index(_: web.Request) -> web.Response:
        return web.Response(body=html, content_type="text/html", charset="utf-8")

    async def status_json(request: web.Request) -> web.Response:
        return _json_response(await board.status(asked_stream(request)))

    async def scrape(_: web.Request) -> web.Response:
        return web.Response(body=await board.metrics(), headers={"Content-Type": metrics.CONTENT_TYPE})

    async def healthz(request: web.Request) -> web.Response:
        health = await board.health(asked_stream(request))
        return _json_response(health, status=200 if health["healthy"] else 503)

    async def livez(_: web.Request) -> web.Response:
        """An answer at all shows that the event loop turns."""
        return _json_response({"alive": True})

    async def add_headers(_: web.Request, response: web.StreamResponse) -> None:
        response.headers.update(_HEADERS)

    application = web.Application()
    routes = {"/": index, "/status.json": status_json, "/metrics": scrape, "/healthz": healthz, "/livez": livez}
    application.add_routes(web.get(path, handler) for path, handler in routes.items())
    application.on_response_prepare.append(add_headers)
    return application


@asynccontextmanager
async def serving_http(host: str, port: int, status: Status | Board) -> AsyncIterator[int]:
    """Yields the port that was bound."""
    board = StatusBoard(status) if isinstance(status, Status) else status
    runner = web.AppRunner(_application(board), access_log=None, shutdown_timeout=1.0)
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, host, port).start()
        except OSError as error:
            raise UserError(
                f"can't listen for HTTP on {join_address(host, port)}: {cause(error)}; "
                "give --http another address, or 'off'"
            ) from None
        yield runner.addresses[0][1]
    finally:
        await runner.cleanup()
