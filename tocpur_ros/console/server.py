"""The web server under the console and the editor. Every request is vetted before it is routed."""

from __future__ import annotations

import asyncio
import errno
import json
import logging
import signal
import socket
import traceback
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import contextmanager
from http import HTTPStatus
from threading import Thread
from types import TracebackType
from typing import Any

from tornado import httpserver, httputil, iostream, netutil, web

from tocpur_ros.console import access
from tocpur_ros.console.access import Access, Denial
from tocpur_ros.console.pages import WebPage
from tocpur_ros.errors import InputError
from tocpur_ros.ros.launching.console import TOKEN_VARIABLE, draw_token
from tocpur_ros.terminal import say

MOST_BODY_BYTES = 16_384
MOST_HEADER_BYTES = 16_384
MOST_CONNECTIONS = 128
IDLE_SECONDS = 10.0  # for a request's headers to arrive, and again for its body
SAFE_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'none'; frame-ancestors 'none'",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",  # the link holds the token
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
}

UrlRule = tuple[str, type[web.RequestHandler], dict[str, Any]]


class WebHandler(web.RequestHandler):
    """The base of every handler. An InputError is answered with 400 and its message."""

    def set_default_headers(self) -> None:
        self.clear_header("Server")
        for name, value in SAFE_HEADERS.items():
            self.set_header(name, value)

    def compute_etag(self) -> None:
        """Nothing is cached, so nothing need be hashed."""

    def json_body(self) -> dict[str, Any]:
        """The body's object; an empty body is an empty one."""
        try:
            body = json.loads(self.request.body or b"{}")
        except (ValueError, RecursionError):
            body = None
        if not isinstance(body, dict):
            raise InputError('The body must be a JSON object, such as {"place": "kitchen"}.')
        return body

    def send_json(self, value: object, status: int = HTTPStatus.OK) -> None:
        """Bytes are taken to be JSON already."""
        self.set_status(status)
        self.set_header("Content-Type", "application/json")
        self.finish(value if isinstance(value, bytes) else json.dumps(value))

    def send_failure(self, status: int, message: str) -> None:
        """Send an error: as text to a browser, and as {ok, message} to a program."""
        if "text/html" in self.request.headers.get("Accept", ""):
            self.set_status(status)
            self.set_header("Content-Type", "text/plain; charset=utf-8")
            self.finish(message.encode(errors="replace"))
        else:
            self.send_json({"ok": False, "message": message}, status)

    def write_error(self, status_code: int, **details: Any) -> None:
        error = details.get("exc_info", (None, None))[1]
        if isinstance(error, InputError):
            self.send_failure(HTTPStatus.BAD_REQUEST, str(error))
        else:
            self.send_failure(status_code, f"{HTTPStatus(status_code).phrase}.")

    def log_exception(
        self,
        typ: type[BaseException] | None,
        value: BaseException | None,
        tb: TracebackType | None,
    ) -> None:
        """Log only the traceback. Tornado's own log would hold the URL, and so the token."""
        if not isinstance(value, InputError | web.HTTPError):
            say("".join(traceback.format_exception(typ, value, tb)).rstrip())


class PageHandler(WebHandler):
    """Serves one fixed page, or another to whoever may only view."""

    application: _GuardedApplication

    def initialize(self, page: WebPage, for_viewers: WebPage | None = None) -> None:
        is_viewer = self.application.access.may_only_view(self.request)
        self._page = for_viewers if for_viewers and is_viewer else page

    def get(self) -> None:
        self.set_header("Content-Security-Policy", self._page.policy)
        self.finish(self._page.html)


class _NotFound(WebHandler):
    def prepare(self) -> None:
        raise web.HTTPError(HTTPStatus.NOT_FOUND)


@web.stream_request_body  # so that it answers before the body is read
class _Denied(WebHandler):
    """Answers a refused request, whatever its method, and closes the connection."""

    def initialize(self, denial: Denial) -> None:
        self._denial = denial
        self.SUPPORTED_METHODS = (self.request.method,)  # type: ignore[assignment]

    def prepare(self) -> None:
        self.set_header("Connection", "close")
        if self._denial.status == HTTPStatus.UNAUTHORIZED:
            self.set_header("WWW-Authenticate", "Bearer")
        self.send_failure(*self._denial)

    def data_received(self, chunk: bytes) -> None:
        pass


class _GuardedApplication(web.Application):
    """Refuses a request before routing it, if `Access` denies it or its body is too large."""

    def __init__(self, rules: Sequence[UrlRule], allowed: Access, most_body_bytes: int) -> None:
        super().__init__(list(rules), default_handler_class=_NotFound)
        self.access, self._most_body_bytes = allowed, most_body_bytes
        # Oldest first, each with whether it has shown the token.
        self.connections: dict[iostream.IOStream, bool] = {}

    def find_handler(self, request: httputil.HTTPServerRequest, **details: Any) -> Any:
        if denial := self.access.denial(request) or self._too_large(request):
            return self.get_handler_delegate(request, _Denied, {"denial": denial})
        if (stream := getattr(request.connection, "stream", None)) in self.connections:
            self.connections[stream] = True
        return super().find_handler(request, **details)

    def _too_large(self, request: httputil.HTTPServerRequest) -> Denial | None:
        """Refuse a large body with a reason. Tornado enforces the limit too, but only hangs up."""
        length = request.headers.get("Content-Length", "")[:20]
        if length.isdecimal() and int(length) > self._most_body_bytes:
            message = f"A body may have at most {self._most_body_bytes:,} bytes."
            return Denial(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, message)
        return None

    def log_request(self, handler: web.RequestHandler) -> None:
        """There is no access log, since links hold the token."""


class _LimitedServer(httpserver.HTTPServer):
    """An HTTP server that keeps at most MOST_CONNECTIONS open."""

    request_callback: _GuardedApplication

    def handle_stream(self, stream: iostream.IOStream, address: tuple) -> None:
        """When full, drop the oldest connection without a token, so idlers lock nobody out."""
        connections = self.request_callback.connections
        for closed in [known for known in connections if known.closed()]:
            del connections[closed]
        if len(connections) >= MOST_CONNECTIONS:
            next((known for known, shown in connections.items() if not shown), stream).close()
        if not stream.closed():
            connections[stream] = False
            super().handle_stream(stream, address)


class WebServer:
    """A server for `rules` that requires a token.

    It binds its port on construction, and raises InputError if it cannot. Port 0 is any free one.
    A `view_token` is good for every GET, and for nothing else.
    """

    def __init__(
        self,
        rules: Sequence[UrlRule],
        host: str = access.LOOPBACK,
        port: int = 0,
        most_body_bytes: int = MOST_BODY_BYTES,
        view_token: str | None = None,
    ) -> None:
        given = access.given_token()
        self.token, self._view_token = given or draw_token(), view_token
        if view_token == self.token:
            raise InputError(f"{access.VIEW_TOKEN_VARIABLE} must differ from {TOKEN_VARIABLE}.")
        self._rules, self._host, self._most_body_bytes = rules, host, most_body_bytes
        self._sockets = _listen(host, port)
        self.port: int = self._sockets[0].getsockname()[1]
        # A token that the user chose lasts, so it is not printed where a log may keep it.
        self.link = access.link_to(host, self.port, None if given else self.token)
        if not all(access.is_loopback(s.getsockname()[0]) for s in self._sockets):
            say(
                f"Warning: on {host}, other computers can reach this page, and its token crosses "
                "the network unencrypted. Put TLS in front; docs/console.md shows how."
            )
        for name, token in ((TOKEN_VARIABLE, given), (access.VIEW_TOKEN_VARIABLE, view_token)):
            if token and len(token) < access.SHORTEST_SAFE_TOKEN:
                say(
                    f"Warning: {name} is short enough to guess. "
                    f"Use {access.SHORTEST_SAFE_TOKEN} random characters or more."
                )

    @contextmanager
    def running(self) -> Iterator[WebServer]:
        """Serves from a thread of its own until the block is left."""
        started: Future[Callable[[], object]] = Future()
        thread = Thread(target=asyncio.run, args=[self._serve(started)], daemon=True)
        thread.start()
        stop = started.result()
        try:
            yield self
        finally:
            stop()
            thread.join(timeout=2.0)

    def serve_until_interrupted(self) -> None:
        """Blocks until Ctrl-C or SIGTERM, and then returns."""
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, signal.default_int_handler)
        try:
            with self.running():
                while True:
                    signal.pause()
        except KeyboardInterrupt:
            pass

    async def _serve(self, started: Future[Callable[[], object]]) -> None:
        # Its complaints about malformed requests quote them, token and all.
        logging.getLogger("tornado.general").disabled = True
        allowed = Access(self._host, self.token, self._view_token)
        server = _LimitedServer(
            _GuardedApplication(self._rules, allowed, self._most_body_bytes),
            max_header_size=MOST_HEADER_BYTES,
            max_body_size=self._most_body_bytes,
            idle_connection_timeout=IDLE_SECONDS,
            body_timeout=IDLE_SECONDS,
        )
        server.add_sockets(self._sockets)
        loop, stopping = asyncio.get_running_loop(), asyncio.Event()
        started.set_result(lambda: loop.call_soon_threadsafe(stopping.set))
        await stopping.wait()
        server.stop()
        await server.close_all_connections()


def _listen(host: str, port: int) -> list[socket.socket]:
    if not host:
        raise InputError("--host is empty. Give an address of this computer, or leave it out.")
    try:
        return netutil.bind_sockets(port, host)
    except (OSError, UnicodeError) as error:
        code = getattr(error, "errno", None)
        if code == errno.EADDRINUSE:
            fix = "another program uses that port. End it, or choose another with --port"
        elif code == errno.EACCES:
            fix = "that port is reserved. Choose one above 1023 with --port"
        else:
            fix = "that is no address of this computer. Check --host"
        raise InputError(f"Cannot listen on {host}, port {port}: {fix}.") from error
