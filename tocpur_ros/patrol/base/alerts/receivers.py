"""Reads an Apprise configuration file. Its URLs hold secrets, so no message repeats any of it."""

from __future__ import annotations

import hashlib
import logging
import re
from functools import partial
from pathlib import Path
from typing import Any

from tocpur_ros.errors import InputError
from tocpur_ros.patrol.base.alerts.courier import Notice, Receiver
from tocpur_ros.site.faults import refusal
from tocpur_ros.site.text import read_text

EXAMPLE = "such as mailtos://user:password@example.org"
HASH_ROUNDS = 50_000  # so that a copy of the journal is of little use for guessing a password


class _Complaints(logging.Handler):
    """Collects the line numbers that Apprise cannot read.

    Apprise skips such a line and only logs it, at any level and with the secret URL.
    """

    def __init__(self) -> None:
        super().__init__()
        self.places: list[tuple[str, int]] = []

    def emit(self, record: logging.LogRecord) -> None:
        text = record.getMessage()
        is_complaint = record.levelno >= logging.WARNING or text.startswith("Unparseable")
        if is_complaint and (found := re.findall(r"(on line |entry #)(\d+)", text)):
            self.places.append((found[-1][0], int(found[-1][1])))


def read_receivers(path: Path, salt: str) -> list[Receiver]:
    """The receivers in an Apprise file. Raises InputError unless every one can be used."""
    text = read_text(path)
    try:
        import apprise
    except ImportError:
        raise InputError("Alerts need Apprise on the base: pip install apprise") from None
    logger, complaints = logging.getLogger("apprise"), _Complaints()
    logger.handlers, logger.propagate = [complaints], False
    logger.setLevel(logging.DEBUG)
    config: Any = apprise.AppriseConfig(recursion=0)
    config.add_config(text, format="yaml" if path.suffix.lower() in (".yaml", ".yml") else None)
    services = config.services() if hasattr(config, "services") else config.servers()
    logger.handlers = [logging.NullHandler()]
    logger.setLevel(logging.CRITICAL)
    for kind, number in complaints.places[:1]:
        line, what = (None, f"entry {number}") if "entry" in kind else (number, "this line")
        raise refusal(path, line, f"Apprise cannot use {what}. Give one of its URLs, {EXAMPLE}")
    if not services:
        raise refusal(path, None, f"It names no receiver. Put an Apprise URL on a line, {EXAMPLE}")
    receivers = {}
    for number, service in enumerate(services, 1):
        id_ = hashlib.pbkdf2_hmac(
            "sha256", service.url().encode(), salt.encode(), HASH_ROUNDS
        ).hex()
        name = f"receiver {number}, {service.service_name}"
        receivers[id_] = Receiver(id_, name, partial(_send, apprise.Apprise(service)))
    return list(receivers.values())


def _send(sender: Any, notice: Notice) -> bool:
    """Send as plain text, which Apprise escapes for a receiver that takes HTML."""
    try:
        return bool(sender.notify(notice.body, notice.title, notice.kind, body_format="text"))
    except Exception:  # whose traceback might show the URL
        return False
