"""The problems of loads: a dump at which unloading fails, and full robots that can reach none."""

from __future__ import annotations

from collections.abc import Iterator

from tocpur_ros.base.context import Context
from tocpur_ros.base.problems.codes import Code
from tocpur_ros.base.problems.problem import Problem, problem
from tocpur_ros.base.timing import Patience
from tocpur_ros.mission.records import Now
from tocpur_ros.terminal import listed


def dump_problems(context: Context, now: Now, blockage: Problem | None) -> Iterator[Problem]:
    """One for each dump at which unloading fails; or one for all, if full robots can reach none."""
    dumps, supervisors = context.dumps, context.roster.supervisors
    for dump in context.site.dumps if dumps.failing else ():
        failed = {r: f for (d, r), f in dumps.failing.items() if d == dump}
        robots = [robot for robot in failed if not supervisors[robot].kept.withdrawn]
        if robots and dump not in context.calendar.closed.places:
            is_lasting = sum(failed[robot].failures for robot in robots) > 1
            yield problem(
                Code.DUMP_FAILS,
                detail=f"{listed(robots)} failed there: {failed[robots[0]].reason}",
                patience=Patience.NONE if is_lasting else Patience.NEVER,
                subject=(dump,),
                places=(dump,),
            )
    if stranded := _full_with_no_dump(context, now):
        is_shut = context.calendar.shut(now.date).places.issuperset(context.site.dumps)
        is_on_duty = context.calendar.on_duty_for(now.date)
        found = problem(
            Code.NO_DUMP,
            detail=listed(stranded),
            patience=None if is_on_duty else Patience.NEVER,
            places=context.site.dumps,
        )
        yield found.because_of(None if is_shut else blockage)


def _full_with_no_dump(context: Context, now: Now) -> list[str]:
    """The robots that are full, and can reach no open dump.

    A failed way counts as shut until it is driven, or the problem would clear with each retry.
    """
    site, full = context.site, []
    if not (site.dumps and context.dumps.capacities):
        return []
    shut = context.calendar.shut(now.date)
    arcs = shut.arcs | context.ledger.failed
    for supervisor in (s for s in context.roster if s.link.beat and not s.fault):
        open_ = (dump for dump in site.dumps if dump not in shut.places)
        has_room = context.dumps.cargo_of(supervisor).room(supervisor.robot)
        if not has_room and not context.dumps.in_reach(supervisor, open_, arcs):
            full.append(supervisor.name)
    return full
