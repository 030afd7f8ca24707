"""Where a site's jobs and a fleet's do not match."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from tocpur_ros.site.fleet import Fleet
from tocpur_ros.site.model import Site
from tocpur_ros.site.reading.faults import MOST_SUGGESTIONS, quoted, quoted_list, suggestion


class JobFault(NamedTuple):
    message: str
    places: list[str]


def of_nobody(site: Site, fleet: Fleet) -> set[str]:
    """The places for which no single robot has all the jobs. Empty if there is no fleet."""
    jobs = {name: site.places[name].jobs for name in site.inspected if fleet}
    return {name for name in jobs if not any(robot.has_jobs(jobs[name]) for robot in fleet)}


def lacking_jobs(site: Site, fleet: Fleet) -> Iterator[JobFault]:
    """A fault for each job that nobody has, and each set that only several robots have together."""
    had, nobodys = dict.fromkeys(job for r in fleet for job in r.jobs), of_nobody(site, fleet)
    unknown, apart = defaultdict[str, list[str]](list), defaultdict[frozenset[str], list[str]](list)
    for name in filter(nobodys.__contains__, site.inspected):
        jobs = site.places[name].jobs
        for job in (job for job in jobs if job not in had):
            unknown[job].append(name)
        if all(job in had for job in jobs):
            apart[frozenset(jobs)].append(name)
    for number, (job, places) in enumerate(unknown.items()):
        hint = suggestion(job, had) if number < MOST_SUGGESTIONS else ""
        yield JobFault(
            f"no robot has the job {quoted(job)}, and so none serves {quoted_list(places)}."
            + (hint or " Add it to a robot's 'jobs'."),
            places,
        )
    for places in apart.values():
        yield JobFault(
            f"no one robot has the jobs {quoted_list(site.places[places[0]].jobs)} together, and "
            f"so none serves {quoted_list(places)}. Give one robot all of them, or share them out "
            "among two places.",
            places,
        )


def limits_on_cameras(site: Site, fleet: Fleet) -> Iterator[JobFault]:
    """A fault for each job with a limit that some robot does with a camera."""
    limited = defaultdict[tuple[str, str], list[str]](list)
    for place in map(site.places.__getitem__, site.inspected):
        able = [robot for robot in fleet if robot.has_jobs(place.jobs)]
        for job in filter(place.bands.__contains__, place.jobs):
            if robot := next((r for r in able if r.jobs[job].kind == "camera"), None):
                limited[job, robot.name].append(place.name)
    for (job, name), places in limited.items():
        yield JobFault(
            f"the job {quoted(job)} has a limit at {quoted_list(places)}, but robot {quoted(name)} "
            "does it with a camera, which gives no number. Remove the limit, or read a number "
            "with a 'topic' or a 'class'.",
            places,
        )


def job_notices(site: Site, fleet: Fleet) -> list[str]:
    """The jobs that the fleet lacks, as sentences for the end of a plan or a simulation."""
    return [message[0].upper() + message[1:] for message, _ in lacking_jobs(site, fleet)]
