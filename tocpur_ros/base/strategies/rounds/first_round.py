"""The problem of a round with no history."""

from __future__ import annotations

from tocpur_ros.learning.estimate import DEFAULT_RATE
from tocpur_ros.planning.problem import RoundProblem, Trip
from tocpur_ros.site.fleet import Fleet
from tocpur_ros.site.model import Site


def first_round(site: Site, fleet: Fleet) -> RoundProblem:
    """The problem of a first round, in which each place's reward and load are its rate."""
    rates = {name: site.places[name].rate for name in site.servable}
    rewards = {name: DEFAULT_RATE if rate is None else rate for name, rate in rates.items()}
    trips, dumps = tuple(Trip.of(robot, site) for robot in fleet), frozenset(site.dumps)
    return RoundProblem(site, trips, rewards, site.must_visits, loads=rewards, dumps=dumps)
