"""The daily message that gives the account of the patrol in a few lines."""

from __future__ import annotations

import math
from dataclasses import dataclass

from tocpur_ros.base.context import Context
from tocpur_ros.base.problems.courier import Courier, Notice
from tocpur_ros.base.problems.problem import causes_among
from tocpur_ros.base.problems.tally import CheckTally
from tocpur_ros.mission.records import Now
from tocpur_ros.site.hours import DAY, common_spans, last_time_of_day, local_time, next_time_of_day
from tocpur_ros.site.model import SERVICE
from tocpur_ros.terminal import counted, listed

MOST_LINES = 5  # of each kind
LONGEST_SPAN = 7 * DAY  # after the base was off for longer, the report has the rest


@dataclass
class SummaryState:
    KEY = "summary"

    told_until: float | None = None  # the date up to which the last one went


class DailySummary:
    """One message a day. One that fell due while the base was off goes when it is back."""

    def __init__(self, context: Context, courier: Courier, now: Now) -> None:
        self._context, self._courier, self._minute = context, courier, context.options.summary
        self._state = state = context.states.load(SummaryState)
        if self._minute is None:
            state.told_until = None
        elif state.told_until is None:
            state.told_until = self._last_due(now)
        self._due = self._next_due()
        self._not_before = now.steady + 2 * context.settings.muster  # so robots can report first

    def is_due(self, now: Now) -> bool:
        """Also True if the date was set far back, so that `send` schedules the next one anew."""
        may_go = self._due < math.inf and now.steady >= self._not_before
        return may_go and not self._due - 3 * DAY < now.date < self._due

    def send(self, now: Now) -> None:
        since, until = self._state.told_until or 0.0, self._last_due(now)
        if since < until:
            self._courier.post(self._notice(max(since, until - LONGEST_SPAN), until))
        self._state.told_until = until
        self._due = self._next_due()

    def _next_due(self) -> float:
        if self._minute is None or self._state.told_until is None:
            return math.inf
        return next_time_of_day(self._minute, self._state.told_until, self._context.calendar.zone)

    def _last_due(self, now: Now) -> float:
        return last_time_of_day(self._minute or 0, now.date, self._context.calendar.zone)

    def _notice(self, since: float, until: float) -> Notice:
        site, journal, zone = self._context.site, self._context.journal, self._context.calendar.zone
        tally = CheckTally.of(site, journal.observations_between(since, until))
        still = causes_among(p for p in journal.open_problems().values() if p.level != "ok")
        stored = journal.problems(since, until)
        ended = (s.problem for s in stored if s.until is not None and s.problem.level != "ok")
        lasting = {problem.key for problem in still}
        earlier = [p.title for p in causes_among(ended) if p.may_be_raised and p.key not in lasting]
        missed = [
            f"{place}{f', {job}' * (job != SERVICE)}, {counted(times, 'time')}: {reason}"
            for (place, job, reason), times in tally.missed.most_common()
        ]
        was_off = not common_spans([self._context.calendar.hours], since, until, zone)
        has_gaps = tally.unvisited and not was_off
        reached = f"{len(site.servable) - len(tally.unvisited)} of {len(site.servable)} places"
        lines = [
            f"{counted(tally.visits.total(), 'visit')} to {reached}. "
            f"{counted(tally.made.total(), 'check')} made, {tally.missed.total():,} missed."
            + (" Some readings or photos are simulated." if tally.is_simulated else ""),
            *_some("Needs attention", [problem.title for problem in still]),
            *_some("Earlier", earlier),
            *_some("Missed", missed),
            *_some("Not visited", [listed(tally.unvisited)] if has_gaps else []),
            f"{site.name}, {local_time(since, zone):%a %d %b %H:%M} "
            f"to {local_time(until, zone):%a %d %b %Y, %H:%M}",
        ]
        verdict = "nothing needs attention"
        if still:
            verdict = f"{counted(len(still), 'problem')} to see to"
        elif not tally.visits.total():
            verdict = "there were no working hours" if was_off else "no place was visited"
        return Notice("warning" if still else "info", f"Daily summary: {verdict}", "\n".join(lines))


def _some(heading: str, entries: list[str]) -> list[str]:
    more = [f"{len(entries) - MOST_LINES:,} more"] * (len(entries) > MOST_LINES)
    return [f"{heading}: {entry}." for entry in (*entries[:MOST_LINES], *more)]
