"""The HTTP routes, which docs/monitoring.md describes. None of them changes anything."""

import json
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import partial

from aiohttp import web

from phasemend.errors import UserError
from phasemend.monitor import metrics
from phasemend.monitor.documents import rounded
from phasemend.monitor.status import Status
from phasemend.monitor.web import page
from phasemend.streams.errors import cause
from phasemend.streams.urls import join_address

_HEADERS = {"Cache-Control": "no-store", "X-Content-Type-Options": "nosniff"}

_json_response = partial(web.json_response, dumps=partial(json.dumps, separators=(",", ":")))


def _application(status: Status) -> web.Application:
    html, health = page("status"), status.health

    def asked_stream(request: web.Request) -> str | None:
        name = request.query.get("stream")
        if name is not None and name not in status.watches:
            raise web.HTTPNotFound(text='{"error":"no stream has that name"}', content_type="application/json")
        return name

    async def index(_: web.Request) -> web.Response:
        return web.Response(body=html, content_type="text/html", charset="utf-8")

    async def status_json(request: web.Request) -> web.Response:
        name = asked_stream(request)
        return _json_response(status.detail(name) if name else await status.overview())

    async def scrape(_: web.Request) -> web.Response:
        return web.Response(body=await metrics.exposition(status), headers={"Content-Type": metrics.CONTENT_TYPE})

    async def healthz(request: web.Request) -> web.Response:
        asked = asked_stream(request)
        ages_s = {name: health.epoch_age_s(name) for name in ([asked] if asked else status.watches)}
        streams = {
            name: {"healthy": health.is_fresh(age_s), "epoch_age_s": rounded(age_s, 3)}
            for name, age_s in ages_s.items()
        }
        healthy = all(stream["healthy"] for stream in streams.values())
        return _json_response({"healthy": healthy, "streams": streams}, status=200 if healthy else 503)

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
async def serving_http(host: str, port: int, status: Status) -> AsyncIterator[int]:
    """Yields the port that was bound."""
    runner = web.AppRunner(_application(status), access_log=None, shutdown_timeout=1.0)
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
