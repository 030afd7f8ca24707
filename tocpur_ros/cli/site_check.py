"""`tocpur site check`: every fault of a site and its fleet, at once."""

from __future__ import annotations

import argparse
from collections.abc import Iterator, Mapping
from pathlib import Path

from tocpur_ros.cli.site_check_every import every_faults
from tocpur_ros.cli.site_check_hours import hours_faults
from tocpur_ros.cli.site_check_loads import dump_faults, load_warnings
from tocpur_ros.cli.site_check_reach import (
    battery_faults,
    budget_faults,
    no_robot,
    round_trips_of,
    rounded_up,
)
from tocpur_ros.command import options
from tocpur_ros.command.guard import guard_outputs
from tocpur_ros.command.output import print_json, print_table
from tocpur_ros.errors import BAD_INPUT, InputError
from tocpur_ros.planning.problem import RoundProblem, SolverSettings, Trip
from tocpur_ros.site import checking
from tocpur_ros.site.fleet import Fleet
from tocpur_ros.site.job_faults import lacking_jobs, limits_on_cameras, of_nobody
from tocpur_ros.site.model import Site
from tocpur_ros.site.narrows import Narrows, blocking_docks, tight_gap_warnings, widest_radius
from tocpur_ros.site.occupancy import OccupancyMap, load_map
from tocpur_ros.site.reading.draft import Draft
from tocpur_ros.site.reading.faults import InputFault, located, quoted, quoted_list
from tocpur_ros.site.reading.loading import complete_edges, read_draft
from tocpur_ros.terminal import printable, say

LABELS = {
    "places": "Places to serve",
    "least_budget": "Least budget for the farthest place alone (m)",
    "farthest": "Farthest place",
    "narrow_edges": "Edges on which robots take turns",
}
FURTHER_PARTS = ("floors", "doors", "lifts", "dumps")  # named only where a site has them
Grids = dict[str | None, OccupancyMap]  # by floor


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_site(parser)
    options.add_fleet(parser)
    parser.add_argument(
        "--mode",
        choices=("rounds", "continuous"),
        help="the patrol to check for (default: rounds, if each robot has a budget or shift)",
    )
    parser.add_argument(
        "--picture",
        metavar="FILE.png",
        type=Path,
        help="where to draw (default: the site's name and .check.png, in this folder)",
    )


def run(arguments: argparse.Namespace) -> int:
    draft = read_draft(arguments.site, arguments.depot)
    grids = _load_maps(draft)
    site = draft.site()
    guard_outputs(arguments, site, picture=arguments.picture)
    notes, faults = [*site.notes], [*draft.faults.found, *checking.doorway_faults(draft, site)]
    for floor, grid in grids.items():
        notes += (*grid.notes, *checking.unexplored_notes(site, grid, floor))
        faults += checking.map_faults(draft, grid, floor)
    notes = list(dict.fromkeys(notes))
    for note in notes:
        say(note)
    if site.edges or not draft.faults.found:  # else every place would be listed as cut off
        faults += checking.reach_faults(draft, site)
    fleet, elsewhere = _load_fleet(arguments, site, grids)
    has_budgets = all((robot.budget, robot.shift) != (None, None) for robot in fleet)
    continuous = arguments.mode == "continuous" or not has_budgets
    if continuous and not arguments.mode:
        notes.append("Checking for a continuous patrol, as a robot has no budget or shift.")
        say(notes[-1])
    missed = [*_job_faults(draft, site, fleet), *hours_faults(draft, site, fleet)]
    missed += every_faults(draft, site, fleet, continuous)
    missed += battery_faults(site, fleet, continuous=continuous)
    if not continuous:
        missed += _must_visit_faults(draft, site, fleet)
        if fleet is not site.fleet:  # a team-orienteering instance is meant to have too little
            missed += budget_faults(site, fleet)
        missed += dump_faults(site, fleet)
    status = BAD_INPUT if faults or elsewhere else options.MUST_VISITS_MISSED if missed else 0
    faults = sorted(faults + missed, key=lambda fault: fault.line or 0)
    radius = widest_radius(fleet)
    narrows = Narrows(site, radius)
    warnings = (*tight_gap_warnings(narrows, radius), *blocking_docks(fleet, narrows))
    for warning in (*warnings, *load_warnings(site, fleet)):
        notes.append(f"Warning: {warning}")
        say(notes[-1])
    narrow = {"narrow_edges": sorted({arc for arc, _ in narrows.stretches()})}
    figures = {**summary(site, fleet), **narrow, **_draw(arguments, site, faults, radius)}
    if arguments.json:
        figures["mode"] = "continuous" if continuous else "rounds"
        listing = [{"line": fault.line, "message": fault.message} for fault in faults]
        listing += [{"line": None, "message": message} for message in elsewhere]
        print_json({**figures, "faults": listing, "notes": notes})
        return status
    if continuous:
        del figures["least_budget"]
    print_table("", (site.name, ""), summary_rows(figures))
    if site.servable and not continuous:
        print("That budget is for one place and back. A round that serves many needs more.")
    messages = [located(arguments.site, f.line, f.message) for f in faults] + elsewhere
    for number, message in enumerate(messages, 1):
        print(printable(f"{number}. {message}"))
    if not messages:
        bare = [floor for floor in site.floors if floor not in grids]
        on = f" on {quoted_list(bare)}" if grids else ""
        print("No faults." + f" With no map{on}, walls were not checked." * bool(bare or not grids))
    return status


def summary(site: Site, fleet: Fleet = ()) -> dict[str, object]:
    """A site's key figures, for the table or the JSON."""
    trips = round_trips_of(fleet, site)
    farthest = max(trips, key=trips.__getitem__, default=None)
    return {
        "depot": site.depot,
        "places": len(site.servable),
        "junctions": len(site.places.keys() - {*site.servable, *site.dumps, site.depot}),
        "edges": len(site.edges),
        **{key: list(names) for key in FURTHER_PARTS if (names := getattr(site, key))},
        "unreachable": [name for name in site.servable if name not in trips],
        "least_budget": rounded_up(max(trips.values(), default=0)),
        "farthest": farthest,
    }


def summary_rows(figures: Mapping[str, object]) -> Iterator[tuple[str, object]]:
    for key, value in figures.items():
        label = LABELS.get(key, key.capitalize())
        if key == "least_budget" and figures["unreachable"]:
            label = label.replace("farthest", "farthest reachable")
        if value not in (None, []):
            yield label, len(value) if isinstance(value, list) else value


def _load_maps(draft: Draft) -> Grids:
    """Load the maps. One that cannot be used is recorded as a fault, and left out."""
    grids: Grids = {}
    for floor, path in draft.maps.items():
        try:
            grids[floor] = load_map(path)
        except InputError as error:
            what = f"the map of floor {quoted(floor)}" if floor else "'map'"
            draft.faults.add(None, f"{what} cannot be used: {error}")
            draft.map, draft.wants_edges = None, False
            draft.floors |= {floor: None} if floor else {}
    try:
        complete_edges(draft)
    except InputError as error:
        draft.faults.add(None, f"its edges cannot be worked out: {error}")
    return grids


def _load_fleet(arguments: argparse.Namespace, site: Site, grids: Grids) -> tuple[Fleet, list[str]]:
    """The fleet, if there is a sound one, and the faults of its file."""
    if (arguments.fleet, arguments.robots, arguments.budget, site.fleet) == (None,) * 4:
        return (), []
    try:
        fleet = options.fleet_from(arguments, site, needs_budget=arguments.mode == "rounds")
    except InputError as error:
        if arguments.fleet is None:
            raise
        return (), str(error).splitlines()
    problems = [p for floor in grids for p in checking.dock_problems(fleet, grids[floor], floor)]
    problems += checking.dock_conflicts(fleet, site)
    return fleet, [located(arguments.fleet, None, problem) for problem in problems]


def _job_faults(draft: Draft, site: Site, fleet: Fleet) -> Iterator[InputFault]:
    for message, names in (*lacking_jobs(site, fleet), *limits_on_cameras(site, fleet)):
        places = [site.places[name] for name in names]
        yield InputFault.at(places, message, draft.place_lines[names[0]])


def _must_visit_faults(draft: Draft, site: Site, fleet: Fleet) -> Iterator[InputFault]:
    must_visits = site.must_visits - of_nobody(site, fleet)
    if not fleet or not must_visits:
        return
    from tocpur_ros.planning.rounds.solve import prepare, solve  # slow to import

    trips = tuple(Trip.of(robot, site) for robot in fleet)
    rewards = dict.fromkeys(sorted(must_visits), 1.0)
    prepare(site, trips, SolverSettings(), say)
    plan = solve(RoundProblem(site, trips, rewards, must_visits))
    metres = round_trips_of(fleet, site)
    for name in plan.missed:
        reason = "no plan was found that serves it with the others. Add a robot, or raise a budget"
        if name in plan.unreachable:
            way = f" It is {metres[name]:.1f} m from the depot and back" if name in metres else ""
            reason = f"{no_robot(site, name)} can get there and back." + (way or " Add an edge")
        place = site.places[name]
        message = f"must-visit place {quoted(name)} is beyond the fleet: {reason}."
        yield InputFault.at([place], message, draft.place_lines[name])


def _draw(
    arguments: argparse.Namespace, site: Site, faults: list[InputFault], radius: float
) -> dict[str, str]:
    from tocpur_ros.report.drawing import draw_site  # slow to import

    picture = arguments.picture or Path(f"{arguments.site.stem}.check.png")
    try:
        guard_outputs(arguments, site, picture=picture)
        draw_site(site, picture, faults=faults, radius=radius)
    except InputError as error:
        if arguments.picture:
            raise
        say(f"No picture. {error}")
        return {}
    return {"picture": str(picture)}
