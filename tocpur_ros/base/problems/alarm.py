"""Decides when to raise an alert on a problem and when to clear it, with one message for each."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

from tocpur_ros.base.context import Context
from tocpur_ros.base.problems.courier import Courier, Delivery, Notice, Receiver
from tocpur_ros.base.problems.places import OWED
from tocpur_ros.base.problems.problem import Problem, effects_of
from tocpur_ros.mission.records import Now
from tocpur_ros.site.hours import local_time

FLAP_SECONDS = 3600.0  # a problem that returns within this time is slower to clear next time
LONGEST_CALM = 2 * FLAP_SECONDS
FRESH_EVIDENCE = 2  # cycles, in which an effect may outlast its cause
EFFECTS_TOLD = 6
ANNOUNCING_SECONDS = 20.0


@dataclass
class Episode:
    """The history of one problem, from when it is first seen until a while after it ends."""

    problem: Problem  # as first seen
    calm: float  # seconds for which it must be gone to count as cleared
    notice: Notice | None = None  # the one that raised it; None once it has cleared
    explained_up_to: int | None = None  # its `evidence` when an alert on its cause last covered it


@dataclass
class Timer:
    """The part of an episode that a restart may forget."""

    seen_at: float
    lasted: float = 0.0  # seconds for which it has lasted with no other problem as its cause
    is_present: bool = False  # at the last look
    has_cleared: bool = False
    owed: Problem | None = None  # a miss, which is raised even if it ends before its time is up


@dataclass
class AlarmState:
    KEY = "alarm"

    episodes: list[Episode] = field(default_factory=list)  # those that are raised or explained


class Alarm:
    """Keeps an episode for each problem, and posts a notice when one is raised or has cleared."""

    def __init__(self, context: Context, receivers: Sequence[Receiver], now: Now) -> None:
        self._context, self._receivers, self._looked_at = context, receivers, now.steady
        self._state = context.states.load(AlarmState)
        self._episodes = {e.problem.key: (e, Timer(now.steady)) for e in self._state.episodes}
        raised = [episode.notice for episode in self._state.episodes if episode.notice]
        photos = context.options.send_photos
        self.courier = Courier(context.journal, receivers, raised, send_photos=photos)

    @property
    def raised(self) -> list[str]:
        return [key for key, (episode, _) in self._episodes.items() if episode.notice]

    @property
    def is_watching(self) -> bool:
        """Whether any episode could still raise or clear an alert, if all stayed well."""
        return any(
            e.notice or timer.is_present or timer.lasted for e, timer in self._episodes.values()
        )

    def watch(self, problems: list[Problem], now: Now, *, is_sure: bool) -> None:
        """Raise and clear alerts. Unless it `is_sure`, a problem may only seem to be gone."""
        seconds, self._looked_at = now.steady - self._looked_at, now.steady
        present = {problem.key: problem for problem in problems}
        for problem in present.values():
            self._on_present(problem, problems, seconds, now)
        for key in [key for key in self._episodes if key not in present]:
            self._on_absent(key, problems, now, is_sure=is_sure)
        episodes = (episode for episode, _ in self._episodes.values())
        self._state.episodes = [e for e in episodes if e.notice or e.explained_up_to is not None]

    def send_a_test(self, now: Now) -> int:
        """Queue a test alert. Returns the number of receivers."""
        body = "Somebody asked for this trial. Real alerts will reach you the same way."
        return self.courier.post(self._notice("info", "A trial alert", [body], now))

    def announce_stop(self, reason: str, now: Now) -> None:
        """Tell every receiver that the base is ending. It avoids the journal, which may fail."""
        notice = self._notice("failure", "The patrol has stopped", [reason], now)
        for delivery in [Delivery(receiver, notice, now) for receiver in self._receivers]:
            delivery.join(ANNOUNCING_SECONDS / len(self._receivers))

    def _on_present(
        self, problem: Problem, present: list[Problem], seconds: float, now: Now
    ) -> None:
        """Update the episode of a problem that is present, and raise it if it has lasted."""
        timing, known = self._context.timing, self._episodes.get(problem.key)
        if known is None or _is_forgotten(*known, now):
            known = self._episodes[problem.key] = Episode(problem, timing.calm), Timer(now.steady)
        episode, timer = known
        if timer.has_cleared:
            episode.calm = min(LONGEST_CALM, 2 * max(episode.calm, now.steady - timer.seen_at))
        if problem.cause is not None:
            timer.lasted = 0.0
        elif timer.is_present and problem.may_be_raised:
            timer.lasted += seconds
        timer.seen_at, timer.is_present, timer.has_cleared = now.steady, True, False
        if problem.cause in self.raised:
            episode.explained_up_to = problem.evidence
        covered = episode.explained_up_to
        is_news = covered is None or abs((problem.evidence or 0) - covered) >= FRESH_EVIDENCE
        is_untold = episode.notice is None and problem.may_be_raised and is_news
        timer.owed = problem if is_untold and problem.code in OWED else None
        if is_untold and timer.lasted >= timing.until_alert(problem.patience or 0.0):
            self._raise(problem, present, now)

    def _raise(self, problem: Problem, present: list[Problem], now: Now) -> None:
        episode, timer = self._episodes[problem.key]
        kind = "failure" if problem.level == "error" else "warning"
        effects = [f"{effect}." for effect in effects_of(problem, present)[:EFFECTS_TOLD]]
        notice = self._notice(kind, problem.title, [problem.advice, *effects], now)
        episode.notice = notice._replace(photo=problem.photo)
        timer.owed = None
        self._tell(problem.key, episode.notice, now)

    def _on_absent(self, key: str, present: list[Problem], now: Now, *, is_sure: bool) -> None:
        """Update the episode of a problem that is absent, and clear it if it has stayed away."""
        episode, timer = self._episodes[key]
        timer.is_present = False
        explained = {place for other in present if other.code in OWED for place in other.places}
        closed = self._context.calendar.closed.places
        if timer.owed is not None and {*timer.owed.places} - explained - closed:
            self._raise(timer.owed, [], now)
        timer.owed = None
        if episode.notice is not None and not is_sure:
            timer.seen_at = now.steady
        if now.steady - timer.seen_at < episode.calm:
            return
        timer.lasted = 0.0
        if episode.notice is not None:
            title, episode.notice, timer.has_cleared = episode.notice.title, None, True
            notice = self._notice("success", f"Cleared: {title}", ["This is over."], now)
            self._tell(key, notice, now)
        elif _is_forgotten(episode, timer, now):
            del self._episodes[key]

    def _notice(self, kind: str, title: str, lines: Sequence[str], now: Now) -> Notice:
        """A notice that states its site and date, as it may be delivered much later."""
        date = local_time(now.date, self._context.calendar.zone)
        origin = f"{self._context.site.name}, {date:%a %d %b %Y, %H:%M}"
        return Notice(kind, title, "\n".join([*lines, origin]))

    def _tell(self, key: str, notice: Notice, now: Now) -> None:
        context = self._context
        context.journal.add_incident(context.rounds.number, now.date, "alert", key, notice.title)
        self.courier.post(notice)


def _is_forgotten(episode: Episode, timer: Timer, now: Now) -> bool:
    is_gone = not (timer.is_present or episode.notice)
    return is_gone and now.steady - timer.seen_at > episode.calm + FLAP_SECONDS
