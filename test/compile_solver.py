"""Compiles the solver for `rounds` or `loops` ahead of the tests, whose workers would all do so."""

import sys

from patrols import star

from tocpur_ros import Robot
from tocpur_ros.planning.either import prepare_either
from tocpur_ros.planning.problem import SolverSettings, Trip
from tocpur_ros.planning.schedules.solve import load_kernels

site = star()
for capacity in (None, 1.0):
    trips = [Trip.of(Robot("robot", budget=50.0, capacity=capacity), site)]
    prepare_either(site, trips, SolverSettings(), print, loops=sys.argv[1] == "loops")
if sys.argv[1] == "rounds":
    load_kernels(print)
