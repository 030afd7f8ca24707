"""Patrols for the report's tests, run by the real state machines."""

import json
import math
import tarfile
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from patrols import robots

from tocpur_ros.base.settings import PatrolSettings
from tocpur_ros.base.store.journal import JOURNAL_FILE, Journal
from tocpur_ros.learning.estimate import Moment
from tocpur_ros.main import main
from tocpur_ros.planning.problem import SolverSettings
from tocpur_ros.report.attention import Attention
from tocpur_ros.report.snapshot import open_snapshot
from tocpur_ros.report.summary import summarise
from tocpur_ros.report.times import Times
from tocpur_ros.sim.fleet import Scenario, SimulatedFleet
from tocpur_ros.sim.growth import make_growth
from tocpur_ros.site.fleet import BatterySpec, Pose
from tocpur_ros.site.hours import parse_hours
from tocpur_ros.site.model import Edge, Place, Site
from tocpur_ros.site.reading.fleet_file import uniform_fleet

HOSTILE = (
    "<img src=x onerror=alert(1)>",
    "=1+1",
    "</script><script>alert(2)</script>",
    "[bold red]x[/] [/oops]",
    "$\\frac{a$ {{7*7}}",
    '@"a",b\'s &amp; <replay>',
    "-Küche\u202e 厨房",
)


def star(names=("north", "east", "south", "west"), far=(), **changes):
    """Places 5 m from the depot, and `far` ones at 500 m. `changes` gives a place's fields."""
    places = {"base": Place("base", 0.0, 0.0)}
    for index, name in enumerate((*names, *far)):
        spot = 5 * 1j ** (4 * index / (len(names) + len(far)))
        places[name] = replace(Place(name, spot.real, spot.imag), **changes.get(name, {}))
    edges = tuple(Edge("base", name, 500.0 if name in far else 5.0) for name in (*names, *far))
    return Site("star", "base", places, edges)


def open_fleet(folder, site, rounds, robots=2, budget=21.0):
    growth, solver = make_growth("paper", site, 0), SolverSettings("greedy")
    fleet = uniform_fleet(robots, budget)
    scenario = Scenario(site, fleet, growth, PatrolSettings(rounds=rounds), solver, new_site=True)
    simulated = SimulatedFleet(scenario, folder)
    simulated.speedup = 1000.0
    return simulated


def rounds_of(fleet):
    """Runs to the end, and yields each round's number as it ends."""
    ended = fleet.journal.rounds_ended()
    while not fleet.planner.finished:
        fleet.step()
        if fleet.journal.rounds_ended() > ended:
            ended += 1
            yield ended


def patrol(folder, site, rounds, **fleet):
    with open_fleet(folder, site, rounds, **fleet) as simulated:
        list(rounds_of(simulated))
    return folder


def faulty_patrol(folder):
    """From round 3 on, the way to `north` is shut; from round 5 on, robot3 is withdrawn."""
    site = star(far=["attic"], north={"must_visit": True, "max_gap": 2})
    with open_fleet(folder, site, 8, robots=3) as fleet:
        for ended in rounds_of(fleet):
            if ended == 2:
                for body in fleet.bodies.values():
                    body.obstacles = [(2.5, 0.0)]
            if ended == 4:
                fleet.planner.set_enabled("robot3", False)
    return folder


def report(capsys, folder, *flags):
    capsys.readouterr()
    assert main(["report", str(folder), "--json", *map(str, flags)]) == 0
    return json.loads(capsys.readouterr().out)


def charging_robots(site, **battery):
    """Two, each with a dock near the depot."""
    depot = site.places[site.depot]
    return tuple(
        replace(robot, dock=Pose(depot.x + side, depot.y - 0.5, -math.pi / 2))
        for side, robot in zip(
            (-0.6, 0.6),
            robots(2, budget=20, charger="nav2", battery=BatterySpec(**battery)),
            strict=True,
        )
    )


def unpack_format_2(folder, mode):
    with tarfile.open(Path(__file__).parents[1] / "patrol" / "state_format_2.tar.gz") as archive:
        for member in (member for member in archive if member.name.startswith(f"{mode}/")):
            (folder / Path(member.name).name).write_bytes(archive.extractfile(member).read())
    return folder


def findings(document, key="attention"):
    return {(f["kind"], *f["names"]): f["ongoing"] for f in document[key]}


def attention_in(folder):
    with open_snapshot(folder) as snapshot:
        return Attention(snapshot, summarise(snapshot)[0], Times(snapshot))


def continuous_journal(
    folder, site, services, period=3600.0, hours=None, incidents=(), minutes=120, problems=()
):
    """Times are in minutes after 13:00 in Berlin on a Monday. A round lasts an hour."""
    start = 1799064000.0
    with closing(Journal(folder / JOURNAL_FILE)) as journal, journal.transaction():
        journal.keep_site(site)
        journal.set_growth_period(period)
        journal.keep_hours(hours and parse_hours(hours), "Europe/Berlin")
        for before in range(minutes // 60 or 1):
            moment = Moment(before + 1, before)
            journal.open_round(moment, start + 3600 * before, period)
            journal.add_to_drive(moment.round, "robot1", ["base", "north", "base", "east"], 900.0)
            if minutes:
                journal.close_round(moment, start + 3600 * moment.round, {})
        rows = sorted((minute, place) for place, times in services.items() for minute in times)
        journal.write_many(
            "INSERT INTO observations (route, round, robot, place, served, reason, date, step) "
            "VALUES (?, ?, 'robot1', ?, 1, '', ?, 0)",
            [(m, math.ceil(m / 60), place, start + 60 * m) for m, place in rows],
        )
        for minute, kind, subject in incidents:
            journal.add_incident(math.ceil(minute / 60), start + 60 * minute, kind, subject, "why")
        for since, until, found in problems:
            number = journal.add_problem(math.ceil(since / 60), start + 60 * since, found)
            if until is not None:
                journal.end_problem(number, start + 60 * until)
    return folder
