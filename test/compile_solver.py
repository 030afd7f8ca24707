"""Compiles the solver for `rounds` or `loops` ahead of the tests, whose workers would all do so."""

import sys

from tocpur_ros import Robot, load_site, resources
from tocpur_ros.planning.either import prepare_either
from tocpur_ros.planning.problem import SolverSettings, Trip

site = load_site(resources.example_site())
trips = [Trip.of(Robot("carrier", budget=50.0, capacity=1.0), site)]
prepare_either(site, trips, SolverSettings(), print, loops=sys.argv[1] == "loops")
