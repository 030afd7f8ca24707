"""Tells a watchdog elsewhere that the base is alive. Its URL is a secret, which nothing shows."""

from __future__ import annotations

import math
import os
import re
import ssl
from collections.abc import Callable
from contextlib import suppress
from threading import Thread
from urllib.error import HTTPError
from urllib.parse import urlsplit
from urllib.request import Request, urlopen

from tocpur_ros.errors import InputError

PING_VARIABLE = "TOCPUR_PING_URL"
PING_SECONDS = 60.0
TIMEOUT_SECONDS = 15.0


def ping_url() -> str | None:
    """The URL of TOCPUR_PING_URL. Raises InputError if it cannot be fetched."""
    if not (url := os.environ.get(PING_VARIABLE, "").strip()):
        return None
    with suppress(ValueError):  # whose text may quote the URL
        parts = urlsplit(url)
        is_for_the_web = parts.scheme in ("http", "https") and parts.port != 0
        has_a_host = (parts.hostname or "").encode("idna") and "@" not in parts.netloc
        if is_for_the_web and has_a_host and re.fullmatch(r"[!-~]+", url):
            return url
    raise InputError(
        f"{PING_VARIABLE} must be an http:// or https:// URL, in ASCII, with no spaces and no "
        "user@ before its host. Its value is secret, so it is not shown."
    )


class Ping:
    """Fetches the URL each minute in which `tick` is called, so a hung caller stops the pings."""

    def __init__(self, url: str, tell: Callable[[str], object]) -> None:
        self._url, self._tell = url, tell
        self._due, self._trouble = -math.inf, ""
        self._thread = Thread()

    def tick(self, steady: float) -> None:
        if steady >= self._due and not self._thread.is_alive():
            self._due = steady + PING_SECONDS
            self._thread = Thread(target=self._send, name="ping", daemon=True)
            self._thread.start()

    def _send(self) -> None:
        before, self._trouble = self._trouble, _trouble_with(self._url)
        if self._trouble != before:
            news = f"fails: {self._trouble}" if self._trouble else "works again"
            self._tell(f"The ping to {PING_VARIABLE} {news}.")


def _trouble_with(url: str) -> str:
    """Empty if the fetch worked. The words are our own, as an error's may quote the URL."""
    try:
        # Some services turn Python's own agent away.
        urlopen(Request(url, headers={"User-Agent": "tocpur_ros"}), timeout=TIMEOUT_SECONDS).close()
    except HTTPError as error:
        error.close()
        return f"it answers with status {error.code}"
    except Exception as error:
        if isinstance(getattr(error, "reason", None), ssl.SSLCertVerificationError):
            return "its certificate is not trusted"
        return "it cannot be reached, or does not answer"
    return ""
