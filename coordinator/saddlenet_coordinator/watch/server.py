"""Serves the page, and what it asks about the run."""

import importlib.util
import secrets
from contextlib import closing
from pathlib import Path

import uvicorn
from starlette.applications import Starlette
from starlette.middleware import Middleware
from starlette.middleware.base import BaseHTTPMiddleware, RequestResponseEndpoint
from starlette.requests import Request
from starlette.responses import FileResponse, JSONResponse, PlainTextResponse, Response
from starlette.routing import Mount, Route
from starlette.staticfiles import StaticFiles

from saddlenet_coordinator.watch.follower import Follower
from saddlenet_coordinator.watch.listening import Listener

PAGE = Path(__file__).with_name("page")

HEADERS = {
    # Plotly writes its styles into the page.
    "Content-Security-Policy": (
        "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; "
        "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "private, no-cache",
}


def application(follower: Follower, listener: Listener) -> Starlette:
    cookie = f"saddlenet-{listener.address.port}"

    async def guard(request: Request, answer: RequestResponseEndpoint) -> Response:
        if not listener.answers_to(request.headers.get("host", "")):
            text = "This server does not go by that name. Use the address that it printed, or listen on that name."
            return PlainTextResponse(text, 400, HEADERS)
        key = (listener.token or "").encode()
        given = request.query_params.get("token", ""), request.headers.get("authorization", "").removeprefix("Bearer ")
        is_given = any(secrets.compare_digest(each.encode(), key) for each in given)
        if key and not (
            is_given or secrets.compare_digest(request.cookies.get(cookie, "").encode(), key.hex().encode())
        ):
            text = "This page needs its token. Open the whole address that saddlenet printed, with ?token=."
            return PlainTextResponse(text, 401, HEADERS | {"WWW-Authenticate": "Bearer"})
        response = await answer(request)
        response.headers.update(HEADERS)
        if key and is_given:
            response.set_cookie(cookie, key.hex(), httponly=True, samesite="strict")
        return response

    def history(request: Request) -> Response:
        try:
            given = map(request.query_params.get, ("agent", "other"))
            agent, other = (None if each is None else int(each) for each in given)
        except ValueError:
            return PlainTextResponse("An agent is given by its place among the names, from 0.", 400)
        return _json(follower.history(agent, other))

    routes = [
        Route("/", lambda _: FileResponse(PAGE / "index.html")),
        Route("/plotly.js", lambda _: FileResponse(_plotly(), media_type="text/javascript")),
        Route("/state", lambda _: _json(follower.state())),
        Route("/drawing", lambda _: _json(follower.drawing())),
        Route("/history", history),
        Mount("/page", StaticFiles(directory=PAGE)),
    ]
    return Starlette(routes=routes, middleware=[Middleware(BaseHTTPMiddleware, dispatch=guard)])


def server_for(follower: Follower, listener: Listener) -> uvicorn.Server:
    config = uvicorn.Config(
        application(follower, listener),
        loop="asyncio",
        http="h11",
        ws="none",
        lifespan="off",
        log_config=None,
        log_level="error",
        access_log=False,
        proxy_headers=False,
        server_header=False,
        timeout_graceful_shutdown=2,
    )
    return uvicorn.Server(config)


def serve(folder: Path, listener: Listener) -> None:
    """Until a signal comes."""
    with closing(Follower(folder)) as follower:
        server_for(follower, listener).run([listener.socket])


def _json(found: object) -> Response:
    return PlainTextResponse("The run has no such thing.", 404) if found is None else JSONResponse(found)


def _plotly() -> Path:
    """Only its script is needed, so the package is not imported."""
    spec = importlib.util.find_spec("plotly")
    assert spec
    assert spec.origin
    return Path(spec.origin).with_name("package_data") / "plotly.min.js"
