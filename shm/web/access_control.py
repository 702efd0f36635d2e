"""Who is answered, and what a browser may do with the answer."""

import base64
import hashlib
import hmac
import os

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from shm.util.listen_address import PASSWORD, is_loopback

# Plotly adds an empty <style> and fills it through the CSSOM, so only that one is allowed.
_EMPTY = base64.b64encode(hashlib.sha256(b"").digest()).decode()
_HEADERS = {
    "Content-Security-Policy": (
        f"default-src 'none'; script-src 'self'; style-src 'self' 'sha256-{_EMPTY}'; "
        "img-src 'self'; connect-src 'self'; form-action 'self'; base-uri 'none'; "
        "frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cross-Origin-Resource-Policy": "same-origin",
}


class AccessControl:
    """Middleware that checks each request, and adds security headers to each answer.

    With a password, it is asked for. Without one, only this machine's names are answered.
    """

    def __init__(self, app: ASGIApp, password: str | None) -> None:
        self._app, self._password = app, password

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                headers.update(_HEADERS)
                headers.setdefault("Cache-Control", "no-store")
            await send(message)

        refusal = self._refusal(Headers(scope=scope))
        # A health check needs no password, and is then told only yes or no.
        anonymous = refusal is not None and self._password and scope["path"] == "/healthz"
        answer = self._app if refusal is None or anonymous else refusal
        await answer({**scope, "anonymous": bool(anonymous)}, receive, send_with_headers)

    def _refusal(self, headers: Headers) -> Response | None:
        """Return the answer that refuses this request, or None if it is allowed."""
        if self._password is not None:
            given = _password_in(headers.get("authorization", ""))
            if hmac.compare_digest(given, os.fsencode(self._password)):
                return None
            challenge = {"WWW-Authenticate": 'Basic realm="bridge-shm", charset="UTF-8"'}
            return PlainTextResponse("Give the password, with any user name.\n", 401, challenge)
        # Any web page can point a name of its own at 127.0.0.1, and then read what is there.
        if is_loopback(_without_port(headers.get("host", ""))):
            return None
        advice = f"Open the dashboard as localhost. For any other name, set {PASSWORD}.\n"
        return PlainTextResponse(advice, 403)


def _password_in(authorization: str) -> bytes:
    scheme, _, encoded = authorization.partition(" ")
    try:
        return base64.b64decode(encoded).partition(b":")[2] if scheme.lower() == "basic" else b""
    except ValueError:
        return b""


def _without_port(host: str) -> str:
    name, colon, port = host.rpartition(":")
    return (name if colon and port.isdecimal() else host).removeprefix("[").removesuffix("]")
