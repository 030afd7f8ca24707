"""From the launch file's arguments to everything that it starts."""

from __future__ import annotations

import atexit
import shutil
import tempfile
from dataclasses import replace
from pathlib import Path

from launch import Action, LaunchContext
from launch.actions import ExecuteProcess, RegisterEventHandler
from launch.event_handlers import OnProcessIO
from launch_ros.actions import Node
from launch_ros.substitutions import ExecutableInPackage

from tocpur_ros import resources
from tocpur_ros.errors import InputError
from tocpur_ros.ros.launching import building
from tocpur_ros.ros.launching.cameras import with_own_cameras
from tocpur_ros.ros.launching.console import ChildConsole
from tocpur_ros.ros.launching.docks import with_docks
from tocpur_ros.ros.launching.gazebo import gazebo_actions
from tocpur_ros.ros.launching.nav2 import loopback_actions, verbatim, widen_discovery
from tocpur_ros.ros.launching.options import Options
from tocpur_ros.ros.launching.processes import Process, default_state, fleet_processes
from tocpur_ros.ros.launching.rviz import rviz_actions
from tocpur_ros.ros.launching.supervision import OnExit, ending_quietly, logger, require, restarted
from tocpur_ros.ros.security import enclaves
from tocpur_ros.site.checking import dock_conflicts, require_free_places
from tocpur_ros.site.fleet import Fleet, Robot
from tocpur_ros.site.model import Site
from tocpur_ros.site.narrows import Narrows, blocking_docks, widest_radius
from tocpur_ros.site.occupancy import OccupancyMap, load_map
from tocpur_ros.site.reading.fleet_file import load_fleet, write_fleet
from tocpur_ros.site.reading.loading import load_site
from tocpur_ros.terminal import printable

PACKAGE = "tocpur_ros"


def fleet_actions(context: LaunchContext) -> list[Action]:
    """Check the launch arguments, and return all that the launch file should start."""
    options = Options.parse(context.launch_configurations)
    if options.site is None and options.role not in ("all", "base"):
        return _robot_without_a_site(options)
    site_path, depot = options.site or resources.example_site(), options.settings.get("depot")
    site = load_site(site_path, depot=None if depot is None else str(depot))
    for note in site.notes:
        logger.info(printable(note))
    fleet = as_written = _fleet(options, site)
    options.require_role_in(fleet)
    folder = Path(tempfile.mkdtemp(prefix="tocpur_launch_"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)

    settings, actions = dict(options.settings), rviz_actions(options, site, folder)
    if options.sim != "builtin":
        require_free_places(site)
    if options.sim == "none":
        settings |= _real_robot_settings(options)
        narrows = Narrows(site, widest_radius(fleet)) if options.role in ("all", "base") else None
        for conflict in (
            *dock_conflicts(fleet, site),
            *(blocking_docks(fleet, narrows) if narrows else ()),
        ):
            logger.warning(printable(f"In the fleet, {conflict}"))
    else:
        settings["default_service"] = "simulated"
        if options.sim != "builtin":
            grids = _maps_to_simulate(site, site_path, options.sim)
            if site.frame != "map":
                raise InputError(f"sim:={options.sim} needs `frame: map` in {site_path}.")
            given = tuple(map(_as_simulated, fleet))
            given = with_own_cameras(given) if options.sim == "gazebo" else given
            spawned = with_docks(given, site, {f: grid.explored for f, grid in grids.items()})
            # One that ends elsewhere would drive all the way back to a dock beside its start.
            fleet = tuple(
                docked if robot.is_round_trip(site.depot) else robot
                for robot, docked in zip(given, spawned, strict=True)
            )
            settings["simulate_battery"] = True
            settings["rmf_namespace"] = building.NAMESPACE
            widen_discovery(fleet)
            if options.sim == "loopback":
                settings["localise_on_dock"] = True
                simulation = loopback_actions(spawned, site.maps, options.params_file)
                simulation += building.building_actions(site, None, folder)
            else:
                simulation = gazebo_actions(spawned, site, grids, options, folder)
            actions += ending_quietly(context, simulation)
    fleet_path = options.fleet
    if fleet_path is None or fleet != as_written:
        write_fleet(fleet, fleet_path := folder / "fleet.yaml")
        if options.fleet is not None:
            logger.info("The simulation has a fleet of its own, which a reload does not change.")

    state = options.state or (default_state(site) if options.sim == "none" else _temporary_state())
    logger.info(f"The state folder is {printable(state)}")
    processes = fleet_processes(
        site_path,
        fleet_path,
        state,
        role=options.role,
        simulated=options.sim == "builtin",
        settings=settings,
    )
    actions += _console_actions() if options.console else []
    return [*actions, *(_patrol_node(process, options) for process in processes)]


def _robot_without_a_site(options: Options) -> list[Action]:
    """Its executor gets the site from the base, and names its state folder after that."""
    fleet_path, simulated = options.fleet or resources.example_fleet(), options.sim == "builtin"
    options.require_role_in(load_fleet(fleet_path, None, needs_budget=False))
    if not simulated:
        require("Driving robots", ["nav2_simple_commander"])
    state = options.state or (_temporary_state() if simulated else None)
    processes = fleet_processes(
        None, fleet_path, state, role=options.role, simulated=simulated, settings=options.settings
    )
    return [_patrol_node(process, options) for process in processes]


def _fleet(options: Options, site: Site) -> Fleet:
    if options.fleet is None and site.fleet is not None:
        return site.fleet
    if options.fleet is not None or options.site is None:
        # Budgets are needed only for rounds, and the mode may be set elsewhere: in the parameter
        # file, or on the base. When in doubt, leave the check to the planner.
        plans_rounds = options.role in ("all", "base") and options.params_file is None
        plans_rounds &= options.settings.get("mode") != "continuous"
        return load_fleet(
            options.fleet or resources.example_fleet(), site, needs_budget=plans_rounds
        )
    logger.warning("No fleet:= was given, so the example's three robots patrol, without its docks.")
    example = load_fleet(resources.example_fleet(), load_site(resources.example_site()))
    return tuple(replace(robot, dock=None, start=None, end=None) for robot in example)


def _maps_to_simulate(site: Site, path: Path, sim: str) -> dict[str | None, OccupancyMap]:
    if bare := [floor for floor in site.floors or [None] if floor not in site.maps]:
        wanted = f"a map of the floor {bare[0]}" if site.floors else "a `map`"
        raise InputError(f"sim:={sim} needs {wanted} in {path}. Try sim:=builtin.")
    if site.datum is not None:
        raise InputError(f"sim:={sim} has no GPS, and {path} has a `datum`. Try sim:=builtin.")
    return {floor: load_map(file) for floor, file in site.maps.items()}


def _as_simulated(robot: Robot) -> Robot:
    """The robot as simulated: under its own name, with Nav2's docking, and with no real door."""
    charger = "nav2" if robot.charger == "create3" else robot.charger
    return replace(robot, namespace=None, charger=charger, passages={})


def _real_robot_settings(options: Options) -> dict[str, object]:
    if options.role != "base":
        require("Driving robots", ["nav2_simple_commander"])
    if options.site is not None:
        return {}
    logger.warning(
        "No site:= was given, so the example office is in use. A robot moves only if its own map "
        "is that office. To try the example with no robots, add sim:=builtin."
    )
    return {"check_map": True}


def _temporary_state() -> Path:
    return Path(tempfile.mkdtemp(prefix="tocpur_state_"))  # kept, for `tocpur report`


def _console_actions() -> list[Action]:
    console = ChildConsole()
    started: list[Action] = []  # the latest

    def make(on_exit: OnExit) -> Action:
        started[:] = [
            ExecuteProcess(
                cmd=[ExecutableInPackage("tocpur", PACKAGE), "console"],
                name="console",
                additional_env=console.environment | enclaves.entering(enclaves.OPERATOR),
                output="log",
                on_exit=on_exit,
            )
        ]
        return started[0]

    # The link goes past the launch's logger, which would keep its token in a file.
    announcer = OnProcessIO(
        target_action=lambda action: action in started,
        on_stdout=lambda event: console.announce(event.text),
    )
    return [RegisterEventHandler(announcer), restarted("console", make, is_optional=True)]


def _patrol_node(process: Process, options: Options) -> Action:
    parameters = dict(process.parameters)
    if options.sim == "gazebo" and process.executable == "executor":
        parameters["use_sim_time"] = True  # for deadlines and shifts; the base keeps wall time
    files = [options.params_file] if options.params_file else []
    key = enclaves.entering(process.enclave)

    def make(on_exit: OnExit) -> Action:
        return Node(
            package=PACKAGE,
            executable=process.executable,
            namespace=process.namespace,
            exec_name=process.name,
            additional_env=key,
            parameters=[*files, verbatim(parameters)],
            output="both",
            sigterm_timeout="15",  # a small computer is busy while several Nav2 stacks end
            on_exit=on_exit,
        )

    return restarted(process.name, make, ends_launch=process.executable == "planner")
