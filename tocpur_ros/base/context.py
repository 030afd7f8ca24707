"""The parts of the base that its strategies, its operator and its diagnosis all work with."""

from __future__ import annotations

import math
import random
from collections.abc import Callable
from typing import NamedTuple

from tocpur_ros.base.abilities import Abilities
from tocpur_ros.base.calendar import Calendar
from tocpur_ros.base.dumps import Dumps
from tocpur_ros.base.ledger import Ledger
from tocpur_ros.base.loads import Loads
from tocpur_ros.base.operator.closures import Closures
from tocpur_ros.base.own_methods import OwnMethods
from tocpur_ros.base.reach import Reach
from tocpur_ros.base.readings import Readings
from tocpur_ros.base.robots.roster import Roster
from tocpur_ros.base.round_log import RoundLog
from tocpur_ros.base.settings import PatrolSettings
from tocpur_ros.base.store.journal import Journal
from tocpur_ros.base.store.states import States
from tocpur_ros.base.timing import Timing
from tocpur_ros.base.traffic.control import Traffic
from tocpur_ros.base.waits import Waits
from tocpur_ros.mission.codes import Purpose
from tocpur_ros.mission.records import Now
from tocpur_ros.site.fleet import Fleet
from tocpur_ros.site.model import Arc, Place, Site


class Terms(NamedTuple):
    """What a strategy asks of the shared parts."""

    work: Purpose  # of the missions that serve places
    has_budgets: bool
    cycle: str  # what back-offs count
    longest_wait: Callable[[Place, PatrolSettings], float]  # in seconds, which may be infinite


class Context:
    """Builds the shared parts. Each is the only owner of its facts."""

    def __init__(
        self,
        site: Site,
        fleet: Fleet,
        settings: PatrolSettings,
        terms: Terms,
        journal: Journal,
        now: Now,
        rng: random.Random,
    ) -> None:
        self.site, self.settings, self.terms, self.journal = site, settings, terms, journal
        self.options, self.rng = fleet[0].options, rng
        self.timing, self.states = Timing(settings.grace), States(journal)
        states, earlier = self.states, journal.site() if journal.get("site") else None
        limits = {name: terms.longest_wait(site.places[name], settings) for name in site.servable}
        limits = {name: limit for name, limit in limits.items() if limit < math.inf}
        self.rounds = RoundLog(site, settings, journal, states, now)
        self.reach = Reach(site, fleet, 1 - settings.margin if terms.has_budgets else None)
        self.calendar = Calendar(site, fleet, self.reach)
        self.waits = Waits(site, limits, self.calendar, journal, states, now)
        self.closures = Closures(site, earlier, self.calendar, self.waits, states)
        self.own_methods = OwnMethods(site, fleet, settings, states)
        self.readings = Readings(site, states)
        self.ledger = Ledger(site, states, terms.cycle, self.rounds.number, earlier)
        self.dumps, self.loads = Dumps(self, fleet), Loads(self)
        self.roster = Roster(self, fleet, now)
        self.abilities = Abilities(site, self.roster, self.ledger, self.reach, states)
        self.traffic = Traffic(site, self.roster, self.timing, journal, now)

    def avoided(self, now: Now, cycle: int | None = None) -> frozenset[Arc]:
        """The ways that have failed, are closed, or are outside their hours."""
        return self.ledger.avoided(cycle) | self.calendar.shut(now.date).arcs

    def note_action(self, action: str, outcome: str, now: Now) -> None:
        self.journal.add_incident(self.rounds.number, now.date, "action", action, outcome)
