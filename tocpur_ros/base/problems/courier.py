"""Delivers notices. Each receiver has a queue in the journal, so a dead one holds up no other."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from tocpur_ros.base.store.journal import Journal
from tocpur_ros.mission.records import Condition, Now
from tocpur_ros.terminal import counted, listed

FIRST_RETRY_SECONDS, LONGEST_RETRY_SECONDS = 2.0, 300.0
MOST_KEPT = 1000  # for one receiver; the oldest go
LONGEST_SENDING = 300.0  # seconds, after which an attempt that hangs is left behind
URL_ID_DIGITS = 64
PHOTO_SECONDS = 30.0  # for which an alert waits for its photo to reach the base
TRIES_WITH_A_PHOTO = 2  # then the alert goes without it, as a receiver may refuse attachments


class Notice(NamedTuple):
    """One message to the receivers of alerts."""

    kind: str  # as Apprise has them: info, success, warning or failure
    title: str
    body: str
    photo: str = ""  # its name in the journal; for a receiver, its path


class Receiver(NamedTuple):
    """One destination of alerts, such as a mailbox or a chat."""

    id: str  # the same after a restart. Like the name, it gives away nothing of the URL
    name: str
    send: Callable[[Notice], bool]  # may take long
    url_id: str = ""  # under which release 0.1 kept one queue for all the addresses of its URL


class Delivery(threading.Thread):
    """One attempt to send a notice, in a thread that starts on construction."""

    def __init__(self, receiver: Receiver, notice: Notice, now: Now, photo: str = "") -> None:
        super().__init__(daemon=True)
        self._photo = photo
        self._receiver, self.notice, self.began = receiver, notice, now.steady
        self.has_arrived = False
        self.start()

    def run(self) -> None:
        self.has_arrived = self._receiver.send(self.notice._replace(photo=self._photo))


@dataclass
class Queue:
    """The notices that one receiver has yet to get, and the state of its retries."""

    receiver: Receiver
    notices: list[Notice]
    delivery: Delivery | None = None
    failures: int = 0  # in a row
    retry_at: float = -math.inf
    photo_due: float | None = None  # up to when the first notice waits for its photo


class Courier:
    """Sends each notice to every receiver. A new receiver first gets the alerts still open."""

    def __init__(
        self,
        journal: Journal,
        receivers: Sequence[Receiver],
        raised: Sequence[Notice],
        *,
        send_photos: bool = False,
    ) -> None:
        self._journal, self._send_photos = journal, send_photos
        saved = journal.get("notices") or {}
        saved = _queues_of_urls(saved, receivers) | saved
        self._queues = [
            Queue(receiver, [Notice(*notice) for notice in saved.get(receiver.id, raised)])
            for receiver in receivers
        ]
        if saved or receivers:
            self._save()

    def post(self, notice: Notice) -> int:
        """Queue a notice for every receiver. Returns their number."""
        for queue in self._queues:
            queue.notices = [*queue.notices, notice][-MOST_KEPT:]
        self._save()
        return len(self._queues)

    def tick(self, now: Now) -> None:
        """Collect finished deliveries and start those that are due, without blocking."""
        for queue in self._queues:
            if delivery := queue.delivery:
                if delivery.is_alive() and now.steady - delivery.began < LONGEST_SENDING:
                    continue
                self._conclude(queue, delivery, now)
            if queue.notices and now.steady >= queue.retry_at:
                self._begin(queue, now)

    def finish(self, seconds: float, now: Now) -> None:
        """Wait up to `seconds` for deliveries under way, so that a restart does not repeat them."""
        for queue in self._queues:
            if delivery := queue.delivery:
                delivery.join(seconds / len(self._queues))
                self._conclude(queue, delivery, now)

    def conditions(self) -> list[Condition]:
        """The diagnostics line on the delivery of alerts; none if there is no receiver."""
        dead = [
            f"{queue.receiver.name} ({counted(len(queue.notices), 'message')} kept)"
            for queue in self._queues
            if queue.failures
        ]
        if dead:
            advice = "check its line in the alerts file, and the base's network"
            return [Condition("alerts", "warn", f"cannot reach {listed(dead)}; {advice}")]
        sent_to = f"go to {counted(len(self._queues), 'receiver')}"
        return [Condition("alerts", "ok", sent_to)] if self._queues else []

    def _begin(self, queue: Queue, now: Now) -> None:
        notice, journal = queue.notices[0], self._journal
        may_attach = self._send_photos and queue.failures < TRIES_WITH_A_PHOTO
        file = journal.file(notice.photo) if may_attach and notice.photo else None
        if file and file.is_awaited:
            queue.photo_due = queue.photo_due or now.steady + PHOTO_SECONDS
            if now.steady < queue.photo_due:
                return
        path = journal.path.parent / file.path if journal.path and file and file.is_a_photo else ""
        queue.delivery, queue.photo_due = Delivery(queue.receiver, notice, now, str(path)), None

    def _conclude(self, queue: Queue, delivery: Delivery, now: Now) -> None:
        queue.delivery = None
        if delivery.has_arrived:
            queue.notices = [notice for notice in queue.notices if notice is not delivery.notice]
            queue.failures = 0
            self._save()
        else:
            rest = FIRST_RETRY_SECONDS * 2 ** min(queue.failures, 10)
            queue.retry_at = now.steady + min(rest, LONGEST_RETRY_SECONDS)
            queue.failures += 1

    def _save(self) -> None:
        self._journal.put("notices", {queue.receiver.id: queue.notices for queue in self._queues})


def _queues_of_urls(saved: Mapping[str, Any], receivers: Sequence[Receiver]) -> dict[str, Any]:
    """Give each receiver the queue that release 0.1 kept for its URL.

    A URL's id may differ from one start to the next, so those that match none go by their order.
    """
    urls = dict.fromkeys(receiver.url_id for receiver in receivers if receiver.url_id)
    unclaimed = [saved[id_] for id_ in saved if len(id_) == URL_ID_DIGITS and id_ not in urls]
    queues = {**saved, **dict(zip((u for u in urls if u not in saved), unclaimed, strict=False))}
    return {r.id: queues[r.url_id] for r in receivers if r.url_id in queues}
