"""Which alert each lasting fault must raise, and whether the base raised just those."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from tocpur_ros.base.problems.codes import Code
from tocpur_ros.bench.month.scenario import Closing
from tocpur_ros.sim.faults.injector import Injection, Mishap
from tocpur_ros.site.model import Site

Alert = tuple[float, str]  # when it was raised, and its problem's key
# How the key begins, and the problem's code. A reboot is no lasting fault.
SIGNS = {
    Mishap.DEAD_MOTOR: ("robot {}", Code.STUCK),
    Mishap.BROKEN_TOOL: ("robot {}", Code.FAILING),
    Mishap.DEAD_DOCK: ("robot {}", Code.CANNOT_CHARGE),
    Mishap.SHUT_DOOR: ("way ", Code.BLOCKED),
    Mishap.DATE_LEAP: ("clocks", Code.CLOCKS),
    Mishap.JAMMED_LIFT: ("lift {}", Code.LIFT),
    Mishap.BROKEN_CAMERA: ("tool {}", Code.TOOL_FAILS),
    Mishap.ODD_READING: ("reading {}", Code.READING),
}


class LastingFault(NamedTuple):
    key: str
    code: Code
    begins: float
    ends: float


def lasting_faults(
    site: Site, faults: Iterable[Injection], closings: Iterable[Closing]
) -> Iterator[LastingFault]:
    """The operator needs no word of a closure, unless it leaves full robots with no dump."""
    for kind, subject, begins, ends in (fault for fault in faults if fault.kind in SIGNS):
        yield LastingFault(SIGNS[kind][0].format(subject), SIGNS[kind][1], begins, ends)
    for _, begins, ends in (closing for closing in closings if closing.names == site.dumps):
        yield LastingFault("no dump", Code.NO_DUMP, begins, ends)


def match_alerts(
    faults: Iterable[LastingFault], alerts: Sequence[Alert]
) -> tuple[list[LastingFault], list[Alert]]:
    """Give each fault one alert. Returns the faults with none, and the alerts left over."""
    left, untold = list(alerts), []
    for fault in faults:
        own = (a for a in left if fault.begins <= a[0] <= fault.ends and a[1].startswith(fault.key))
        if alert := next(own, None):
            left.remove(alert)
        else:
            untold.append(fault)
    return untold, left
