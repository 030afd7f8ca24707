"""A clinic by night: unlike robots take photos and temperatures on unpredictable routes."""

from __future__ import annotations

import random
from collections import Counter
from dataclasses import replace
from datetime import timedelta

from tocpur_ros.base.settings import PatrolSettings
from tocpur_ros.bench.month.scenario import (
    A_MONDAY,
    HOUR,
    FaultTimes,
    Month,
    WorkingWeek,
    longest_trip,
    with_chargers,
    with_duties,
)
from tocpur_ros.errors import InputError
from tocpur_ros.planning.problem import SolverSettings
from tocpur_ros.sim.faults.injector import Injection, Mishap
from tocpur_ros.sim.fleet import Scenario
from tocpur_ros.sim.growth import make_growth
from tocpur_ros.site.fleet import BatterySpec, Fleet, FleetOptions, Job, Robot
from tocpur_ros.site.hours import DAY
from tocpur_ros.site.model import Site
from tocpur_ros.site.prices import priced
from tocpur_ros.site.walks import Ways

WEEK = WorkingWeek(22, 28, "Europe/Berlin")
PHOTO, BOTH = ("photo",), ("photo", "temperature")
ROBOTS = {"ada": (0.5, BOTH), "bob": (0.4, BOTH), "cy": (0.7, PHOTO), "dee": (0.5, ())}
SPEED = 0.5  # by which shifts and ranges are sized
SHIFT_MARGIN = 2.5  # over the way to the farthest place and back, as a lift may be out
SHIFTS_A_CHARGE, SHIFTS_BETWEEN_SERVICES = 8, 3
SERVICE_SECONDS, JOB_SECONDS = 15.0, 4.0
OPTIONS = FleetOptions(summary=6 * 60, unpredictable=True, keep_files=14 * DAY)


def draw_clinic(site: Site, mode: str, solver: SolverSettings, days: int) -> Month:
    rng, lift = random.Random(solver.seed), _busiest_lift(site)
    off = tuple(A_MONDAY + timedelta(day) for day in range(days) if day % 14 == 2)
    week = replace(WEEK, days_off=off)
    shift = SHIFT_MARGIN * longest_trip(site, SPEED) / SPEED
    site = _with_jobs(with_duties(site, SHIFTS_BETWEEN_SERVICES * shift, rng))
    fridge = next(name for name, place in site.places.items() if place.bands)
    when = FaultTimes(week.windows(days), 6, rng)
    faults = (
        Injection(Mishap.JAMMED_LIFT, lift, *when.lasting(2)),
        Injection(Mishap.BROKEN_CAMERA, "ada", when.moment()),
        Injection(Mishap.ODD_READING, fridge, *when.lasting(1)),
        *when.reboot(),
    )
    growth, fleet = make_growth("bursty", site, solver.seed), _fleet(site, shift, week)
    settings = PatrolSettings(mode=mode, growth_period=HOUR)
    scenario = Scenario(site, fleet, growth, settings, solver, start=week.start)
    reload = when.moment(), _edited(site)
    return Month(scenario, week.windows(days), faults, reload=reload, backup=when.moment())


def _busiest_lift(site: Site) -> str:
    ways = Ways(priced(site, SPEED), site.depot)
    walks = (ways.walk_to(place) or () for place in site.servable)
    if not (rides := Counter(site.cars[p] for walk in walks for p in walk if p in site.cars)):
        raise InputError(f"{site.name}: no place lies beyond a lift. Give a site with floors.")
    return rides.most_common(1)[0][0]


def _with_jobs(site: Site) -> Site:
    """Two of the places with an `every` are fridges. Half of the rest get a photo."""
    places = dict(site.places)
    fridges = [name for name in site.servable if places[name].every][:2]
    for number, name in enumerate(site.servable):
        is_a_fridge = name in fridges
        places[name] = replace(
            places[name],
            service_time=SERVICE_SECONDS,
            jobs=BOTH if is_a_fridge else PHOTO * (number % 2),
            alert_below={"temperature": 2.0} if is_a_fridge else None,
            alert_above={"temperature": 8.0} if is_a_fridge else None,
        )
    return replace(site, places=places)


def _edited(site: Site) -> Site:
    """One more place gets a photo, so that the robots need the new site too."""
    name = next(name for name in reversed(site.servable) if not site.places[name].jobs)
    return replace(site, places={**site.places, name: replace(site.places[name], jobs=PHOTO)})


def _fleet(site: Site, shift: float, week: WorkingWeek) -> Fleet:
    fleet = (
        Robot(
            name,
            shift=shift,
            speed=speed,
            service=Job("visit"),
            jobs=dict.fromkeys(jobs, Job("simulated", dwell=JOB_SECONDS)),
            battery=BatterySpec(range=SHIFTS_A_CHARGE * shift * speed, charge_time=HOUR / 2),
            hours=week.hours,
            timezone=week.zone,
            options=OPTIONS,
        )
        for name, (speed, jobs) in ROBOTS.items()
    )
    return with_chargers(tuple(fleet), site)
