"""Sends to one address of an Apprise service at a time.

Apprise gives one verdict for all the addresses of a URL. Were they to share a queue, one that is
refused would make the others get the same alert for ever, and never the next.
"""

from __future__ import annotations

import copy
import re
import threading
from pathlib import Path
from typing import Any

from tocpur_ros.base.problems.courier import Notice

MENTION = re.compile(r"[@<!](?=\S)")  # as in @everyone, <!channel> and <users/all>
ZERO_WIDTH_SPACE = "\u200b"
WITHOUT_MENTIONS = ("mailto", "json", "xml", "form")  # protocols that get the text as it is
LONGEST_TURN = 60.0  # seconds, after which an address no longer waits for another of its URL


class Address:
    """One mailbox, chat or number of a URL; or the whole URL, if it names none."""

    def __init__(self, service: Any, target: object, turn: threading.Lock) -> None:
        self._service, self._turn = service, turn
        parts = target if isinstance(target, tuple | list) else (target,)
        # Versions of Apprise differ in whether they keep a chat's sign.
        self.words = [word for part in parts if part and (word := str(part).lstrip("#@+"))]

    def send(self, notice: Notice) -> bool:
        """Send as plain text, which Apprise escapes for a receiver that takes HTML."""
        from apprise import Apprise

        texts = [notice.body, notice.title]
        if self._service.protocol not in WITHOUT_MENTIONS:
            texts = [MENTION.sub(rf"\g<0>{ZERO_WIDTH_SPACE}", text) for text in texts]
        has_turn = self._turn.acquire(timeout=LONGEST_TURN)
        try:
            sender: Any = Apprise(self._service)
            has_photo = notice.photo and self._service.attachment_support
            photo = Path(notice.photo).resolve().as_uri() if has_photo else None
            return bool(sender.notify(*texts, notice.kind, body_format="text", attach=photo))
        except Exception:  # whose traceback might show the URL
            return False
        finally:
            if has_turn:
                self._turn.release()


def addresses_of(service: Any) -> list[Address]:
    """A service's addresses. They take turns, as servers limit the connections of one account."""
    turn = threading.Lock()
    if service.protocol == "mailto":
        mailboxes = [*(box for _, box in service.targets), *service.cc, *service.bcc]
        names = {box: name for name, box in service.targets}
        alone = _changed(service, cc=set(), bcc=set())
        return [
            Address(_changed(alone, targets=[(names.get(box, False), box)]), box, turn)
            for box in dict.fromkeys(mailboxes)
        ]
    lists = _address_lists(service)
    alone = _changed(service, **{name: [] for name in lists})
    found = [
        Address(_changed(alone, **{name: [target]}), target, turn)
        for name, targets in lists.items()
        for target in targets
    ]
    return found or [Address(service, None, turn)]


def _address_lists(service: Any) -> dict[str, list[Any]]:
    """The attributes that list addresses. Their names vary, but each adds to `len(service)`."""
    return {
        name: value
        for name, value in vars(service).items()
        if isinstance(value, list) and len(_changed(service, **{name: 2 * value})) > len(service)
    }


def _changed(service: Any, **attributes: object) -> Any:
    changed = copy.copy(service)
    vars(changed).update(attributes)
    return changed
