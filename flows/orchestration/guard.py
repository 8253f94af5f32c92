"""Keeps other sites' pages away from a server on loopback, since its API can run code.

A browser lets any page send requests to 127.0.0.1, but says in `Origin` which page it is. A site
that points its own name at 127.0.0.1 has no foreign origin, but its name is in `Host`.
"""

import re

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send
from starlette.websockets import WebSocketClose

# Any port, because the near end of an SSH tunnel has its own.
_LOOPBACK = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:\d+)?", re.IGNORECASE)
_REFUSAL = (
    "darkfigure refuses requests from other sites' pages and under other host names. "
    "Open http://127.0.0.1:PORT, through an SSH tunnel if need be.\n"
)


def guarded(app: ASGIApp) -> ASGIApp:
    async def guard(scope: Scope, receive: Receive, send: Send) -> None:
        async def unframed(message: Message) -> None:
            """Or a page could lay the UI, unseen, under its own buttons."""
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message)["X-Frame-Options"] = "DENY"
            await send(message)

        if scope["type"] == "lifespan" or _is_local(Headers(scope=scope)):
            await app(scope, receive, unframed)
        elif scope["type"] == "websocket":
            await WebSocketClose()(scope, receive, send)
        else:
            await PlainTextResponse(_REFUSAL, 403)(scope, receive, send)

    return guard


def _is_local(headers: Headers) -> bool:
    """A script sends no origin, and the UI sends the address at which it was opened."""
    host = headers.get("host", "")
    own = f"http://{host}"
    return bool(_LOOPBACK.fullmatch(host)) and headers.get("origin", own) == own
