"""What each simulated robot did, as rows of CSV."""

from __future__ import annotations

import csv
from functools import partial
from typing import IO

from tocpur_ros.mission.records import Activity, Observation
from tocpur_ros.sim.fleet import SimulatedFleet
from tocpur_ros.terminal import as_cell

COLUMNS = ("seconds", "robot", "x", "y", "state", "place", "battery", "floor", "amount", "load")


class Trace:
    """A row at 0, and whenever a robot starts, stops, turns or changes state."""

    def __init__(self, fleet: SimulatedFleet, file: IO[str]) -> None:
        self._fleet, self._writer = fleet, csv.writer(file)
        self._writer.writerow(COLUMNS)
        self._rows: list[tuple[float, list[str]]] = []
        self._doing: dict[str, tuple[object, str]] = {}
        self._observed: dict[str, Observation | None] = {}
        for name, body in fleet.bodies.items():
            self._observed[name] = fleet.executors[name].latest_observation
            body.on_event = partial(self._look, name)
            self._look(name)

    def flush(self) -> None:
        """Write the step's rows in order of time, as the robots are simulated one by one."""
        self._rows.sort(key=lambda row: row[0])
        self._writer.writerows(cells for _, cells in self._rows)
        self._rows.clear()

    def finish(self) -> None:
        for name, (_, state) in self._doing.items():
            self._add(name, state)
        self.flush()

    def _look(self, name: str) -> None:
        body, executor = self._fleet.bodies[name], self._fleet.executors[name]
        activity, detail = executor.activity
        state = str(activity)
        if activity is Activity.DRIVING:
            state = str(Activity.WAITING) if body.target is None else detail or state
        elif activity is Activity.SERVING and detail in self._fleet.scenario.site.dumps:
            state = "unloading"
        if body.target is None and body.is_charging:
            state = "charging"
        observation, before = executor.latest_observation, self._observed[name]
        self._observed[name] = observation
        served = observation is not None and observation is not before and observation.served
        doing = ((body.target, body.floor, executor.load), state)
        if served or self._doing.get(name) != doing:
            self._doing[name] = doing
            self._add(name, state, observation if served else None)

    def _add(self, name: str, state: str, served: Observation | None = None) -> None:
        body = self._fleet.bodies[name]
        pose = body.pose()
        seconds, x, y = (f"{number:.4f}" for number in (body.time, pose.x, pose.y))
        battery = f"{body.battery.level:.4f}" if body.battery else ""
        place, load = served.place if served else "", self._fleet.executors[name].load
        cells = [seconds, as_cell(name), x, y, state, as_cell(place), battery]
        amounts = ("" if n is None else f"{n:.4f}" for n in (served and served.amount, load))
        self._rows.append((body.time, [*cells, as_cell(pose.floor or ""), *amounts]))
