"""The HTTP endpoints."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from aiohttp import web

from phasemend.app.errors import UserError
from phasemend.app.health import Health
from phasemend.streams.errors import cause
from phasemend.streams.urls import join_address


def _application(health: Health) -> web.Application:
    async def healthz(_: web.Request) -> web.Response:
        ages_s = health.epoch_ages_s()
        streams = {
            name: {"healthy": health.is_fresh(age_s), "epoch_age_s": age_s and round(age_s, 3)}
            for name, age_s in ages_s.items()
        }
        healthy = all(stream["healthy"] for stream in streams.values())
        return web.json_response({"healthy": healthy, "streams": streams}, status=200 if healthy else 503)

    application = web.Application()
    application.router.add_get("/healthz", healthz)
    return application


@asynccontextmanager
async def serving_http(host: str, port: int, health: Health) -> AsyncIterator[int]:
    """Yields the port that was bound."""
    runner = web.AppRunner(_application(health), access_log=None, shutdown_timeout=1.0)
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
