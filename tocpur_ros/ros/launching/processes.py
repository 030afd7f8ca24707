"""The fleet's processes, as data. `tocpur demo` and the launch file both start them from here."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from tocpur_ros.base.store.state_folder import open_journal, require_same_site
from tocpur_ros.ros.parameters import PARAMETERS
from tocpur_ros.ros.security import enclaves
from tocpur_ros.sim.world import World, require_no_simulation
from tocpur_ros.site.model import Site
from tocpur_ros.site.reading.fleet_file import load_fleet
from tocpur_ros.site.reading.loading import load_site

BASE_NAMESPACE = "tocpur"
SIMULATED_GRACE = 2.0


@dataclass(frozen=True)
class Process:
    """One node to start, with its parameters."""

    name: str  # for people: "planner", "estimator", "robot1"
    executable: str
    namespace: str
    parameters: Mapping[str, object]

    @property
    def enclave(self) -> str:
        return enclaves.of_robot(self.name) if self.executable == "executor" else enclaves.BASE


def states_folder() -> Path:
    return Path(os.environ.get("ROS_HOME") or Path.home() / ".ros") / "tocpur"


def default_state(site: Site) -> Path:
    return states_folder() / (re.sub(r"[^\w-]+", "_", site.name) or "site")


def _require_same_patrol(state: Path, site: Site, *, simulated: bool, new_site: bool) -> None:
    if simulated:
        with closing(open_journal(state, site, new_site=new_site)) as journal:
            World.beside(journal).close()
        return
    require_no_simulation(state)
    if not new_site:
        require_same_site(state, site)


def fleet_processes(
    site_path: Path | None,
    fleet_path: Path,
    state: Path | None,
    *,
    role: str = "all",
    simulated: bool,
    settings: Mapping[str, object],
) -> list[Process]:
    """The nodes that this computer runs in `role`, each with those `settings` that it declares.

    `simulated` selects the built-in simulator. Raises InputError if the state folder holds another
    kind of patrol, or another site's. Only a robot can do without `site_path` and `state`.
    """
    depot = str(settings.get("depot") or "") or None
    site = load_site(site_path, depot=depot) if site_path else None
    fleet = load_fleet(fleet_path, site, needs_budget=False)
    robots = [robot.name for robot in fleet]
    paths = {"site": site_path, "fleet": fleet_path, "state": state}
    values: dict[str, object] = {key: os.path.abspath(path) for key, path in paths.items() if path}
    if simulated:
        values |= {"driver": "builtin", "default_service": "simulated"}
        values |= {"grace": SIMULATED_GRACE, "margin": 0.0}
    values |= settings
    jobs = {values.get("default_service"), *(r.service.kind for r in fleet if r.service)}
    if role in ("all", "base"):
        assert site is not None and state is not None
        new_site = bool(values.get("new_site"))
        _require_same_patrol(state, site, simulated="simulated" in jobs, new_site=new_site)

    def process(name: str, executable: str, namespace: str) -> Process:
        declared = {p.name for p in PARAMETERS if executable in p.nodes} | {"use_sim_time"}
        return Process(
            name, executable, namespace, {k: v for k, v in values.items() if k in declared}
        )

    base = [process(name, name, BASE_NAMESPACE) for name in ("planner", "estimator")]
    return [
        *(base if role in ("all", "base") else ()),
        *(process(name, "executor", name) for name in robots if role in ("all", name)),
    ]
