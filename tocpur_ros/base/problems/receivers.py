"""Reads an Apprise configuration file. Its URLs hold secrets, so no message repeats any of it."""

from __future__ import annotations

import hashlib
import json
import logging
import os
import re
import shlex
import stat
import sys
from collections import defaultdict
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import unquote

import yaml

from tocpur_ros.base.problems.addresses import Address, addresses_of
from tocpur_ros.base.problems.courier import URL_ID_DIGITS, Receiver
from tocpur_ros.errors import InputError
from tocpur_ros.site.reading.faults import refusal
from tocpur_ros.site.reading.text import read_text

EXAMPLE = "such as mailtos://user:password@example.org"
HASH_ROUNDS = 50_000  # so that a copy of the journal is of little use for guessing a password
ID_DIGITS = URL_ID_DIGITS // 2  # so that the courier can tell the two kinds of id apart
NO_RECEIVER = re.compile(r"\s*([#;]|include\s)", re.IGNORECASE)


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


class _Entry(NamedTuple):
    """One service, and the line or YAML entry that it comes from."""

    written: str
    service: Any


def read_receivers(path: Path, salt: str) -> list[Receiver]:
    """A receiver for each address in an Apprise file. Raises InputError unless all can be used."""

    def hashed(text: str) -> str:
        return hashlib.pbkdf2_hmac("sha256", text.encode(), salt.encode(), HASH_ROUNDS).hex()

    receivers: dict[str, Receiver] = {}
    namesakes: dict[str, list[str]] = defaultdict(list)
    for number, (written, service) in enumerate(_entries(path), 1):
        addresses = sorted(addresses_of(service), key=partial(_position, written))
        url_id = hashed(service.url())
        for count, address in enumerate(addresses, 1):
            identity = _identity(written, address)
            if written not in (lines := namesakes[identity]):
                lines.append(written)
            id_ = hashed(f"{identity} {lines.index(written)}")[:ID_DIGITS]
            name = f"receiver {number}, {service.service_name}"
            name += f", address {count}" * (len(addresses) > 1)
            receivers.setdefault(id_, Receiver(id_, name, address.send, url_id))
    return list(receivers.values())


def exposure_warning(path: Path) -> str | None:
    """A warning, if others on this computer can read the alerts file."""
    status = path.stat()
    # Another user's file may be meant to reach us through its group.
    is_ours = status.st_uid == os.geteuid()
    others, mode = (stat.S_IRGRP | stat.S_IROTH, "600") if is_ours else (stat.S_IROTH, "o-r")
    if not status.st_mode & others:
        return None
    command = f"chmod {mode} {shlex.quote(str(path))}"
    return f"Others on this computer can read the passwords in the alerts file. Run: {command}"


def _identity(written: str, address: Address) -> str:
    """What makes a receiver the same after a restart: its server and address, as written.

    Apprise's own spelling of a URL varies. The password and the line's other addresses are left
    out, so that mending them neither drops what is kept nor repeats what was told.
    """
    written = re.sub(r"(://[^:/@]*):[^/?]*@", r"\1@", written)
    server = re.search(r"\w+://[^/?\"]*", written)
    return f"{server[0]} {address.words}" if server and address.words else written


def _position(written: str, address: Address) -> int:
    """Where the line names the address. Apprise sorts them, but a person counts along the line."""
    word = re.escape(max(address.words, key=len, default=""))
    found = re.search(rf"(?<![\w.]){word}(?![\w.])", unquote(written), re.IGNORECASE)
    return found.start() if found else len(written)


def _entries(path: Path) -> list[_Entry]:
    text = read_text(path)
    form = _checked_form(path, text)
    if form == "text":
        lines = [line for line in text.split("\n") if not NO_RECEIVER.match(line)]
        urls = [found[0].strip() for line in lines if (found := re.search(r"\w+://.*", line))]
        return [_Entry(url, service) for url in urls for service in _services(url, form)]
    document = yaml.safe_load(text)
    entries: list[_Entry] = []
    for entry in document["urls"]:
        written = entry if isinstance(entry, str) else json.dumps(entry, default=str)
        services = _services(yaml.safe_dump(document | {"urls": [entry]}, sort_keys=False), form)
        # One entry may list several sets of options, and each is a service.
        entries += (_Entry(written + "\n" * n, service) for n, service in enumerate(services))
    return entries


def _checked_form(path: Path, text: str) -> str:
    """Whether the file is `text` or `yaml`. Raises InputError unless Apprise can use all of it."""
    try:
        import apprise
    except ImportError:
        command = f"{shlex.quote(sys.executable)} -m pip install apprise"
        raise InputError(f"Alerts need Apprise on the base. Run: {command}") from None
    logger, complaints = logging.getLogger("apprise"), _Complaints()
    logger.handlers, logger.propagate = [complaints], False
    logger.setLevel(logging.DEBUG)
    is_yaml = path.suffix.lower() in (".yaml", ".yml")
    form = "yaml" if is_yaml or apprise.ConfigBase.detect_config_format(text) == "yaml" else "text"
    services = _services(text, form)
    logger.handlers = [logging.NullHandler()]
    logger.setLevel(logging.CRITICAL)
    for kind, number in complaints.places[:1]:
        line, what = (None, f"entry {number}") if "entry" in kind else (number, "this line")
        raise refusal(path, line, f"Apprise cannot use {what}. Give one of its URLs, {EXAMPLE}")
    if not services:
        raise refusal(path, None, f"It names no receiver. Put an Apprise URL on a line, {EXAMPLE}")
    return form


def _services(text: str, form: str) -> list[Any]:
    from apprise import AppriseConfig

    config: Any = AppriseConfig(recursion=0)
    config.add_config(text, format=form)
    return list(config.services() if hasattr(config, "services") else config.servers())
