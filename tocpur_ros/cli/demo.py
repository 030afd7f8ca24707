"""`tocpur demo`: the real nodes, a process each, with simulated robots."""

from __future__ import annotations

import argparse
import signal
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from pathlib import Path

from tocpur_ros import resources
from tocpur_ros.base.problems.ping import ping_url
from tocpur_ros.base.store.journal import JOURNAL_FILE, Journal
from tocpur_ros.base.store.state_folder import BASE_ROLES, open_journal
from tocpur_ros.cli import patrol_output
from tocpur_ros.command import options
from tocpur_ros.errors import BAD_INPUT, InputError
from tocpur_ros.ros.launching.console import ChildConsole
from tocpur_ros.ros.launching.discovery import in_place_of_zenoh
from tocpur_ros.ros.launching.local_fleet import CONSOLE, LocalFleet, own_domain, ros_is_installed
from tocpur_ros.ros.launching.processes import Process, fleet_processes
from tocpur_ros.ros.parameters import alerts_file
from tocpur_ros.ros.security import enclaves
from tocpur_ros.sim.fleet import Scenario
from tocpur_ros.sim.growth import make_growth
from tocpur_ros.sim.results import RoundResult, results, round_result
from tocpur_ros.sim.world import OTHER_GROWTH, World
from tocpur_ros.site.job_faults import of_nobody
from tocpur_ros.site.reading.fleet_file import write_fleet
from tocpur_ros.site.reading.text import duration_text
from tocpur_ros.terminal import counted, listed, say

POLL_SECONDS = 0.05
NODE_CRASHED = 1
NODES = {"planner": "The planner", "estimator": "The estimator", CONSOLE: "The console"}
CONTINUOUS_SPEEDUP, PERIOD_SECONDS = 60.0, 5.0
WATCHED_SPEEDUP, WATCHED_PERIOD_SECONDS = 6.0, 50.0  # slow enough to follow on the console
RESTART_SECONDS = 8.0  # long enough for the console's warning to be read


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_site(parser, optional=True)
    options.add_fleet(parser)
    patrol_output.add_patrol(parser, rounds=6)
    parser.add_argument(
        "--speedup",
        metavar="X",
        type=options.number(0, inclusive=False),
        help="how much faster the robots' time runs (default: about 3 s a round; "
        f"{CONTINUOUS_SPEEDUP:g} if continuous; {WATCHED_SPEEDUP:g} with --console)",
    )
    parser.add_argument(
        "--console",
        action="store_true",
        help="serve the live page, restart any node that is killed, and unless --rounds is "
        "given, run until Ctrl-C",
    )
    parser.add_argument(
        "--alerts",
        metavar="FILE",
        help="an Apprise configuration file, which says whom to tell of trouble",
    )
    parser.add_argument(
        "--domain",
        metavar="ID",
        type=options.ros_domain,
        help="the ROS domain (default: a free one)",
    )


def run(arguments: argparse.Namespace) -> int:
    # A shell starts background jobs with SIGINT ignored; and SIGTERM should tidy up as well.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.default_int_handler)
    arguments.alerts = arguments.alerts and str(alerts_file(arguments.alerts))
    ping_url()  # a bad one is refused before any node starts
    if arguments.console:
        arguments.default_rounds = 0
        arguments.speedup = arguments.speedup or WATCHED_SPEEDUP
    site = options.site_from(arguments)
    scenario = patrol_output.scenario_from(arguments, site)
    is_continuous = scenario.patrol.is_continuous
    if not ros_is_installed():
        if arguments.console or arguments.alerts:
            raise InputError(
                "--console and --alerts need ROS 2. Source it, or install the `ros` extra."
            )
        say(
            "ROS 2 is not installed here, so this is `tocpur simulate`: the same logic, with no "
            "nodes. For the nodes, source ROS 2, or on Linux x86_64 install the `ros` extra."
        )
        simulation, idleness, _ = patrol_output.simulate_patrol(scenario, arguments)
        for result in () if arguments.json or is_continuous else simulation.rounds:
            patrol_output.print_round(result, [_backlog_left(result)], stderr=False)
        return patrol_output.print_outcome(simulation, idleness, scenario, arguments)
    if is_continuous:
        say(
            f"Robots drive {arguments.speedup or CONTINUOUS_SPEEDUP:g} times as fast as real "
            f"ones, and a growth period takes {_period(arguments):g} s. Waits are in real time."
        )
    if any(robot.hours for robot in scenario.fleet):
        say("The fleet has `hours`, and outside them its robots stay at home.")
    if arguments.period:
        say(f"A round starts every {duration_text(arguments.period)} of real time.")
    if own := _with_own_service(scenario):
        say(f"Your own service runs on {listed(own)}, so no cost or true rate is known.")
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="tocpur-")))
        state = arguments.state or folder / "state"
        open_journal(state, site, new_site=arguments.new_site, roles=BASE_ROLES).close()
        journal = stack.enter_context(closing(Journal(state / JOURNAL_FILE)))
        # Asking for results grows a world. The folder's must not grow if nobody can clear it.
        world = stack.enter_context(closing(World(None) if own else World.beside(journal)))
        if world.grew_otherwise(scenario.growth):
            say(OTHER_GROWTH)
        domain = stack.enter_context(own_domain()) if arguments.domain is None else arguments.domain
        if enclaves.is_on():
            say("The demo runs without security, on this computer only.")
        changed = in_place_of_zenoh() | enclaves.switched_off()
        variables = "".join(f"{name}={value} " for name, value in changed.items())
        say(f"Starting the nodes. To watch them: {variables}tocpur status --domain {domain}")
        with LocalFleet(domain, folder) as fleet:
            processes = _processes(arguments, scenario, folder, state)
            fleet.start(processes)
            restarts = _Restarts()
            try:
                if arguments.console:
                    restarts.starters = {p.name: partial(fleet.start, [p]) for p in processes}
                    restarts.starters[CONSOLE] = partial(fleet.start_console, ChildConsole())
                    restarts.starters[CONSOLE]()
                    say("Open that link in a browser. Ctrl-C ends the demo.")
                status = _watch(fleet, restarts, journal, world, scenario, arguments)
            except KeyboardInterrupt:
                done = counted(journal.rounds_ended(), "round")
                say(f"Stopped after {done}. {patrol_output.how_to_resume(arguments)}")
                raise
        if status:
            return status
        scenario = _as_reloaded(scenario, journal, arguments)
        nobodys = of_nobody(scenario.site, scenario.fleet)
        simulation = results(journal, world, scenario.growth, nobodys)
        idleness = patrol_output.idleness_if_asked(journal, scenario)
    return patrol_output.print_outcome(
        simulation, idleness, scenario, arguments, knows_truth=not own
    )


class _Restarts:
    """Starts the processes that were killed again, after a while."""

    def __init__(self) -> None:
        self.starters: dict[str, Callable[[], None]] = {}
        self.due: dict[str, float] = {}

    def schedule(self, name: str, status: int) -> bool:
        """Plan a restart, unless the process ended with an error. Returns whether it will
        be back.
        """
        if name in self.starters and status <= 0:
            self.due[name] = time.monotonic() + RESTART_SECONDS
        return name in self.due

    def start_those_due(self) -> None:
        for name in [name for name, when in self.due.items() if when <= time.monotonic()]:
            del self.due[name]
            self.starters[name]()


def _with_own_service(scenario: Scenario) -> list[str]:
    """The robots whose amounts come from the user's topic or class, and not from the simulation."""
    return [r.name for r in scenario.fleet if r.service and r.service.kind in ("topic", "python")]


def _period(arguments: argparse.Namespace) -> float:
    usual = WATCHED_PERIOD_SECONDS if arguments.console else PERIOD_SECONDS
    return float(arguments.growth_period or usual)


def _processes(
    arguments: argparse.Namespace, scenario: Scenario, folder: Path, state: Path
) -> list[Process]:
    fleet_path = arguments.fleet or folder / "fleet.yaml"
    if arguments.fleet is None:
        write_fleet(scenario.fleet, fleet_path)
    names = (
        "mode",
        "new_site",
        "policy",
        "growth",
        "solver",
        "time_limit",
        "work_limit",
        "seed",
        "speedup",
        "period",
        "growth_period",
        "alerts",
    )
    settings = {name: value for name in names if (value := getattr(arguments, name)) is not None}
    if scenario.patrol.is_continuous:
        settings = {"speedup": CONTINUOUS_SPEEDUP, "growth_period": _period(arguments)} | settings
    return fleet_processes(
        arguments.site or resources.example_site(),
        fleet_path,
        state,
        simulated=True,
        settings=settings | {"depot": scenario.site.depot, "rounds": scenario.patrol.rounds},
    )


def _as_reloaded(scenario: Scenario, journal: Journal, arguments: argparse.Namespace) -> Scenario:
    """With the site that the planner has now, which a reload may have changed."""
    if (site := journal.site()).places == scenario.site.places:
        return scenario
    growth = make_growth(
        arguments.growth, site, arguments.seed, state=journal.path and journal.path.parent
    )
    return replace(scenario, site=site, growth=growth)


def _backlog_left(result: RoundResult) -> str:
    return f"backlog left {result.cost:.2f}"


def _show_round(result: RoundResult, journal: Journal, scenario: Scenario, *, stderr: bool) -> None:
    backlog, learning = [], []
    if not _with_own_service(scenario):
        learned = {place: estimate.rate for place, estimate in journal.estimates().items()}
        error = patrol_output.rate_error(learned, scenario.growth.rates)
        backlog = [_backlog_left(result)]
        learning = [f"learned rates off by {error:.3f} on average"] * patrol_output.learns(scenario)
    if scenario.patrol.is_continuous:
        services = counted(sum(len(route.serves) for route in result.routes), "service")
        say(f"Period {result.round}: {', '.join([services, *learning])}")
    else:
        patrol_output.print_round(result, [*backlog, *learning], stderr=stderr)


def _watch(
    fleet: LocalFleet,
    restarts: _Restarts,
    journal: Journal,
    world: World,
    scenario: Scenario,
    arguments: argparse.Namespace,
) -> int:
    """Show each round as it ends, until the planner is done or the patrol cannot go on."""
    shown = journal.rounds_ended()
    while True:
        restarts.start_those_due()
        ended = fleet.ended()
        for number in range(shown + 1, journal.rounds_ended() + 1):
            scenario = _as_reloaded(scenario, journal, arguments)
            result = round_result(journal, world, scenario.growth, number)
            _show_round(result, journal, scenario, stderr=arguments.json)
            shown = number
        if ended.get("planner") == 0 and shown >= scenario.patrol.rounds > 0:
            return 0
        if ended.get("planner") == 0 and (journal.get("rounds") or {}).get("gave_up"):
            say(f"The patrol gave up after round {shown}, as no robot could serve anything.")
            return 0
        for name, status in ended.items():
            node = NODES.get(name, f"The executor of {name}")
            how = f"was killed by signal {-status}" if status < 0 else f"ended with status {status}"
            back = f" It restarts in {RESTART_SECONDS:g} s." * restarts.schedule(name, status)
            say(f"{node} {how}.{back}")
        ended.pop(CONSOLE, None)  # the patrol does without it
        if BAD_INPUT in ended.values():
            return BAD_INPUT
        if not {*fleet.children, *restarts.due} - {CONSOLE} > {"planner", "estimator"}:
            say(f"The patrol cannot go on. {patrol_output.how_to_resume(arguments)}")
            return NODE_CRASHED
        if ended and not arguments.console:
            say("The other robots carry on. Only --console and the launch file restart a node.")
        time.sleep(POLL_SECONDS)
