"""The routes. Names travel in the query, where any text is safe, and every link is relative."""

import hashlib
from collections import Counter
from functools import partial
from typing import Any
from urllib.parse import urlencode

from starlette.applications import Starlette
from starlette.middleware import Middleware
from starlette.middleware.gzip import GZipMiddleware
from starlette.requests import Request
from starlette.responses import HTMLResponse, JSONResponse, Response
from starlette.routing import Route
from starlette.types import ASGIApp

from shm.results.verdict import verdict_without_state
from shm.results.views import NotFound
from shm.web import assets, metrics
from shm.web.access_control import AccessControl
from shm.web.pages import PAGES, BadQuery
from shm.web.state_reader import StateReader
from shm.web.templating import environment


def application(reader: StateReader, password: str | None) -> ASGIApp:
    site = _Site(reader)
    routes = [
        Route("/", site.fleet if site.several else partial(site.page, "status", False)),
        Route("/bridges", site.fleet),
        Route("/api/bridges", lambda _: JSONResponse({"bridges": reader.summaries()})),
        *(Route(f"/{name}", partial(site.page, name, False)) for name in PAGES),
        *(Route(f"/api/{name}", partial(site.page, name, True)) for name in PAGES),
        Route("/healthz", site.health),
        Route("/metrics", site.metrics),
        Route("/static/{name}", assets.asset),
    ]
    routed = Starlette(routes=routes, middleware=[Middleware(GZipMiddleware, compresslevel=4)])
    return AccessControl(routed, password)


class _Site:
    """The handlers of the routes."""

    def __init__(self, reader: StateReader) -> None:
        self._reader = reader
        self.several = len(reader.setups) != 1
        self._templates = environment()
        self._templates.globals |= {"asset": assets.url_of, "several": self.several}

    def page(self, page: str, as_json: bool, request: Request) -> Response:
        """Answer with one bridge's page as HTML or JSON, or with the error in the same form."""
        query, setups = request.query_params, self._reader.setups
        name = query.get("bridge", "" if self.several else next(iter(setups)))
        try:
            if name not in setups:
                raise NotFound(f"There is no bridge {name}." if name else "Name a bridge.")
            with self._reader.read(name) as snapshot:
                document = PAGES[page].document(snapshot, query)
                if as_json:
                    return JSONResponse(document)
                charts = {chart.id: chart for chart in PAGES[page].charts(snapshot, document)}
                # Whatever the page, it says how the bridge stands.
                summary = document if page == "status" else snapshot.summary()
            return self._html(request, page, name, d=document, charts=charts, summary=summary)
        except (NotFound, BadQuery) as error:
            code = 404 if isinstance(error, NotFound) else 400
            verdict = verdict_without_state(str(error), never_stored=True)
            verdict["headline"] = "Not found"
        except Exception as error:
            code, verdict = 503, self._reader.explain(name, error)
        if as_json:
            return JSONResponse({"error": verdict["reasons"][0]}, code)
        return self._html(request, "error", name if name in setups else None, code, d=verdict)

    def fleet(self, request: Request) -> Response:
        summaries = self._reader.summaries()
        headlines = Counter((s["verdict"]["level"], s["verdict"]["headline"]) for s in summaries)
        return self._html(request, "bridges", None, d=summaries, headlines=headlines)

    def health(self, request: Request) -> Response:
        health = self._reader.health()
        ok = all(each["ok"] for each in health.values())
        details = {} if request.scope["anonymous"] else {"bridges": health}
        return JSONResponse({"ok": ok} | details, 200 if ok else 503)

    def metrics(self, _request: Request) -> Response:
        text = metrics.exposition(self._reader.summaries())
        return Response(text, media_type=metrics.CONTENT_TYPE)

    def _html(
        self, request: Request, page: str, bridge: str | None, code: int = 200, **values: Any
    ) -> Response:
        def link(to: str, **query: Any) -> str:
            query = {"bridge": bridge if self.several else None} | query
            given = {key: value for key, value in query.items() if value is not None}
            return f"{to}?{urlencode(given)}" if given else to

        text = self._templates.get_template(f"{page}.html").render(
            {"charts": {}, "summary": None, "query": request.query_params} | values,
            page=page,
            bridge=bridge,
            link=link,
        )
        # A page asks for itself every few seconds, which should cost a phone nothing.
        headers = {"ETag": f'W/"{hashlib.sha256(text.encode()).hexdigest()[:20]}"'}
        if code == 200 and request.headers.get("if-none-match") == headers["ETag"]:
            return Response(None, 304, headers)
        return HTMLResponse(text, code, headers)
