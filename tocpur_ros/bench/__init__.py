"""The measurements behind every figure in the docs."""

BENCHMARKS = {
    "planner": "plan quality and speed, beside other solvers",
    "paper": "the source paper's experiment",
    "learning": "the default policy's cost, beside the paper's",
    "learning-building": "learning on real growth, beside a patrol that learns nothing",
    "learning-visits": "rounds between visits with no sensor, beside greedy",
    "ahead-schedule": "rounds that repeat, beside their bound",
    "ahead-policy": "the default policy, beside the same with no look at later rounds",
    "idleness": "continuous patrols, beside the classic strategies",
    "unpredictable": "how well a patrol can be guessed, beside the usual patrol",
    "overflow": "for how long bins overflow, beside a fixed route",
    "maps": "sites made from occupancy maps",
    "osm": "importing OpenStreetMap, beside osmium's bare reading",
    "report": "the report's time and size on long runs, beside a plain read",
    "faults": "seeded fault schedules against the state machines",
    "traffic": "taking turns, beside robots that pass through each other",
    "floors": "a day in a building with lifts, beside giving each floor its own robots",
    "month": "an office, a clinic or a campus left alone, with faults that last",
    "console": "ten viewers' load and delay, beside a bare server",
    "endurance": "memory, message size and time per round on the real nodes",
}
