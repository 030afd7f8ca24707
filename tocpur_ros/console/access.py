"""Who may use a page: whoever has one of its tokens, and asks by this computer's own name."""

from __future__ import annotations

import hashlib
import hmac
import ipaddress
import os
import re
import socket
from http import HTTPStatus
from typing import TYPE_CHECKING, NamedTuple
from urllib.parse import quote

from tocpur_ros.errors import InputError
from tocpur_ros.ros.launching.console import TOKEN_VARIABLE

if TYPE_CHECKING:
    from tornado.httputil import HTTPServerRequest

VIEW_TOKEN_VARIABLE = "TOCPUR_VIEW_TOKEN"
LOOPBACK = "127.0.0.1"
CONSOLE_PORT = 8420
SHORTEST_SAFE_TOKEN = 16
EVERY_ADDRESS = ("0.0.0.0", "::")
HOST_HEADER = re.compile(r"(?:\[([0-9a-f:.]+)\]|([\w.-]+))(?::\d+)?")


class Denial(NamedTuple):
    """The status and message with which a request is refused."""

    status: HTTPStatus
    message: str


def given_token(variable: str = TOKEN_VARIABLE) -> str | None:
    """The token in that variable. Raises InputError if no header could carry it."""
    token = os.environ.get(variable)
    if token and not re.fullmatch(r"[!-~]+", token):
        raise InputError(f"{variable} may hold only ASCII letters, digits and punctuation.")
    return token or None


def link_to(host: str, port: int, token: str | None) -> str:
    """The page's link. With no token, it names the variable that holds the token instead."""
    name = socket.gethostname() if host in EVERY_ADDRESS else host
    name = f"[{name}]" if ":" in name else name
    return f"http://{name}:{port}/?token={quote(token, '') if token else '$' + TOKEN_VARIABLE}"


def is_loopback(name: str) -> bool:
    address = _address(name)
    return address.is_loopback if address else name == "localhost"


def _address(name: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(name)
    except ValueError:
        return None


class Access:
    """Checks a request's token, host and origin.

    No cookie is used, as a browser would send it to every other port of the host as well.
    """

    def __init__(self, host: str, token: str, view_token: str | None = None) -> None:
        self._token, self._view_token = token, view_token
        self._is_local = is_loopback(host)
        own = socket.gethostname().lower()
        self._names = {host.lower(), own, f"{own}.local"}

    def denial(self, request: HTTPServerRequest) -> Denial | None:
        """Why the request may not be answered, going by its headers alone."""
        if not (_shows(request, self._token) or self.may_only_view(request)):
            return Denial(
                HTTPStatus.UNAUTHORIZED,
                "The token is missing or wrong. Open the whole link that tocpur printed at its "
                "start. A program sends the token as 'Authorization: Bearer'.",
            )
        if not self._is_own(request.headers.get("Host", "")):
            return Denial(
                HTTPStatus.FORBIDDEN,
                "This server does not go by that name. Use its address, or start it with "
                "--host NAME. A proxy must send the server's own address as Host.",
            )
        if _is_from_another_site(request):
            return Denial(HTTPStatus.FORBIDDEN, "Another site's page may not use this one.")
        if request.method != "GET" and self.may_only_view(request):
            return Denial(HTTPStatus.FORBIDDEN, "This link is for viewing, and changes nothing.")
        return None

    def may_only_view(self, request: HTTPServerRequest) -> bool:
        return self._view_token is not None and _shows(request, self._view_token)

    def _is_own(self, header: str) -> bool:
        """Whether the Host header is ours. Other names are refused, to prevent DNS rebinding."""
        if not (match := HOST_HEADER.fullmatch(header.lower())):
            return False
        name = match[1] or match[2]
        if is_loopback(name):
            return True
        return not self._is_local and (name in self._names or _address(name) is not None)


def _shows(request: HTTPServerRequest, token: str) -> bool:
    scheme, _, text = request.headers.get("Authorization", "").partition(" ")
    shown = text.strip().encode() if scheme.lower() == "bearer" else b""
    if not shown and request.method == "GET":  # so that no link or form can trigger an action
        shown = request.query_arguments.get("token", [b""])[0]
    # Digests, so that the time does not tell the token's length either.
    ours = hashlib.sha256(token.encode()).digest()
    return hmac.compare_digest(hashlib.sha256(shown).digest(), ours)


def _is_from_another_site(request: HTTPServerRequest) -> bool:
    headers = request.headers
    if request.method == "GET" and headers.get("Sec-Fetch-Dest") == "document":
        return False  # the link was followed, perhaps from a mail
    # Prefer this header to Origin, as a proxy may change Host.
    if site := headers.get("Sec-Fetch-Site"):
        return site not in ("same-origin", "none")
    origin = headers.get("Origin")
    return origin is not None and origin.partition("://")[2].lower() != headers["Host"].lower()
