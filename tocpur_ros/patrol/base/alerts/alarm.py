"""Decides when to raise an alert on a matter and when to clear it, with one message for each."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from tocpur_ros.patrol.base.alerts.courier import Courier, Notice, Receiver
from tocpur_ros.patrol.base.alerts.matter import Matter, effects_of
from tocpur_ros.patrol.base.alerts.matters import matters
from tocpur_ros.patrol.base.fleet_state import FleetState
from tocpur_ros.patrol.base.journal import Journal
from tocpur_ros.patrol.base.planner import Planner
from tocpur_ros.patrol.records import Now
from tocpur_ros.site.hours import local_time

CALM = 2.0  # times `grace`, for which a matter must be gone to count as cleared
FLAP_SECONDS = 3600.0  # a matter that returns within this time is slower to clear next time
LONGEST_CALM = 2 * FLAP_SECONDS
FRESH_EVIDENCE = 2  # rounds or laps, in which an effect may outlast its cause
EFFECTS_TOLD = 6


@dataclass
class Episode:
    """The history of one matter, from when it is first seen until a while after it ends."""

    calm: float  # seconds for which it must be gone to count as cleared
    seen_at: float
    notice: Notice | None = None  # the one that raised it; None once it has cleared
    lasted: float = 0.0  # seconds for which it has lasted with no other matter as its cause
    is_present: bool = False  # at the last look
    owed: Matter | None = None  # a matter to raise even if it ends before its patience is up
    has_cleared: bool = False
    explained_up_to: int | None = None  # its `evidence` when an alert on its cause last covered it


class Alarm:
    """Keeps an episode for each matter, and posts a notice when one is raised or has cleared."""

    def __init__(
        self, planner: Planner, journal: Journal, receivers: Sequence[Receiver], now: Now
    ) -> None:
        self._planner, self._journal = planner, journal
        self._grace, self._looked_at = planner.settings.rest_after(0), now.steady
        with journal.interpreting():
            self._saved = journal.get("alarm") or {}
            self._episodes = {
                key: Episode(calm, now.steady, notice and Notice(*notice), explained_up_to=covered)
                for key, (calm, notice, covered) in self._saved.items()
            }
            raised = [episode.notice for episode in self._episodes.values() if episode.notice]
            self.courier = Courier(journal, receivers, raised)

    @property
    def raised(self) -> list[str]:
        return [key for key, episode in self._episodes.items() if episode.notice]

    def watch(self, state: FleetState, now: Now) -> None:
        """Raise and clear alerts. Decisions and their notices are stored in one journal batch."""
        present = {matter.key: matter for matter in matters(state)}
        seconds, self._looked_at = now.steady - self._looked_at, now.steady
        # Just after a start, or with no estimates, a matter may only seem to be gone.
        is_sure = not state.is_mustering and not state.estimator_silence
        with self._journal.batch():
            for matter in present.values():
                self._see(matter, list(present.values()), seconds, now)
            for key in [key for key in self._episodes if key not in present]:
                self._miss(key, now, is_sure=is_sure)
            self._save()

    def send_a_trial(self, now: Now) -> int:
        """Queue a trial alert. Returns the number of receivers."""
        body = "Somebody asked for this trial. Real alerts will reach you the same way."
        return self.courier.post(self._notice("info", "A trial alert", [body], now))

    def _see(self, matter: Matter, present: Sequence[Matter], seconds: float, now: Now) -> None:
        """Update the episode of a matter that is present, and raise it if it has lasted."""
        episode = self._episodes.setdefault(matter.key, Episode(CALM * self._grace, now.steady))
        if episode.has_cleared:
            episode.calm = min(LONGEST_CALM, 2 * max(episode.calm, now.steady - episode.seen_at))
        if matter.cause is not None:
            episode.lasted = 0.0
        elif episode.is_present and matter.may_be_raised:
            episode.lasted += seconds
        episode.seen_at, episode.is_present, episode.has_cleared = now.steady, True, False
        if matter.cause in self.raised:
            episode.explained_up_to = matter.evidence
        covered = episode.explained_up_to
        is_news = covered is None or abs((matter.evidence or 0) - covered) >= FRESH_EVIDENCE
        is_untold = episode.notice is None and matter.may_be_raised and is_news
        episode.owed = matter if is_untold and matter.counts_if_brief else None
        if is_untold and episode.lasted >= matter.patience * self._grace:
            self._raise(matter, present, now)

    def _raise(self, matter: Matter, present: Sequence[Matter], now: Now) -> None:
        episode = self._episodes[matter.key]
        kind = "failure" if matter.level == "error" else "warning"
        effects = [f"{effect}." for effect in effects_of(matter, present)[:EFFECTS_TOLD]]
        episode.notice = self._notice(kind, matter.title, [matter.advice, *effects], now)
        episode.owed = None
        self._tell(matter.key, episode.notice, now)

    def _miss(self, key: str, now: Now, *, is_sure: bool) -> None:
        """Update the episode of a matter that is absent, and clear it if it has stayed away."""
        episode = self._episodes[key]
        episode.is_present = False
        if episode.owed is not None:
            self._raise(episode.owed, (), now)
        if episode.notice is not None and not is_sure:
            episode.seen_at = now.steady
        gone_for = now.steady - episode.seen_at
        if gone_for < episode.calm:
            return
        episode.lasted = 0.0
        if episode.notice is not None:
            title, episode.notice, episode.has_cleared = episode.notice.title, None, True
            cleared = self._notice("success", f"Cleared: {title}", ["This is over."], now)
            self._tell(key, cleared, now)
        elif gone_for > episode.calm + FLAP_SECONDS:
            del self._episodes[key]

    def _notice(self, kind: str, title: str, lines: Sequence[str], now: Now) -> Notice:
        """A notice that states its site and date, as it may be delivered much later."""
        date = local_time(now.date, self._planner.roster.calendar.zone)
        origin = f"{self._planner.site.name}, {date:%a %d %b %Y, %H:%M}"
        return Notice(kind, title, "\n".join([*lines, origin]))

    def _tell(self, key: str, notice: Notice, now: Now) -> None:
        self._journal.add_incident(
            self._planner.rounds.number, now.date, "alert", key, notice.title
        )
        self.courier.post(notice)

    def _save(self) -> None:
        saved = {
            key: [episode.calm, episode.notice and list(episode.notice), episode.explained_up_to]
            for key, episode in self._episodes.items()
            if episode.notice or episode.explained_up_to is not None
        }
        if saved != self._saved:
            self._journal.put("alarm", saved)
            self._saved = saved
