from collections import Counter
from dataclasses import replace

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from patrols import Timed, narrowed, robots, star

pytest.importorskip("rclpy", reason="ROS 2 is not installed")

from builtin_interfaces.msg import Time
from diagnostic_msgs.msg import DiagnosticArray, KeyValue
from rclpy.serialization import deserialize_message, serialize_message

from tocpur_ros.learning.estimate import Estimate, Moment
from tocpur_ros.mission import courses, records
from tocpur_ros.mission.codes import Purpose, Result
from tocpur_ros.mission.estimate import Performance
from tocpur_ros.mission.missions import Mission, RouteId
from tocpur_ros.mission.steps import STEP_KINDS, Dock, Drive, Serve, Unload, Wait, steps_along
from tocpur_ros.planning.problem import Plan
from tocpur_ros.ros import messages
from tocpur_ros.site.fleet import BatterySpec, Pose

NAME = st.text(st.characters(min_codepoint=1, max_codepoint=0xD7FF), max_size=8)
COUNT, QUANTITY = st.integers(0, 10**9), st.floats(0, 1e300)
READING = st.none() | st.floats(allow_nan=False)
ROUTE = st.builds(RouteId, st.sampled_from(["a1b2c3d4", "none"]), COUNT)
PLAIN = {"str": NAME, "int": COUNT, "float": QUANTITY, "RouteId": ROUTE, "float | None": READING}
# Few, so that places repeat; and some are spelled like the words of the protocol.
PLACES = ["a", "b", "wait", "serve", "assignment", "Küche 1"]


def few(strategy):
    return st.lists(strategy, max_size=3).map(tuple)


def record(kind, **special):
    types = {k: getattr(t, "__forward_arg__", t) for k, t in kind.__annotations__.items()}
    return st.builds(kind, **{k: PLAIN[t] for k, t in types.items() if t in PLAIN} | special)


@st.composite
def step_lists(draw):
    """Waits, drives and stops in any order, each walk from the last one's end; then a dock."""
    here, steps = draw(st.sampled_from(PLACES)), []

    def walk_on():
        nonlocal here
        walk = [here]
        for _ in range(draw(st.integers(0, 3))):
            walk.append(here := draw(st.sampled_from([p for p in PLACES if p != here])))
        return tuple(walk)

    for kind in draw(st.lists(st.sampled_from([Wait, Drive, Serve, Unload]), max_size=8)):
        steps.append(Wait(draw(QUANTITY)) if kind is Wait else Drive(walk_on()))
        steps += [kind(here)] * (kind in (Serve, Unload))
    return (*steps, Dock(walk_on()))


ARC = st.tuples(NAME, NAME)
SIGNED = st.floats(-1e6, 1e6)
COURSE = record(courses.Course, x=SIGNED, y=SIGNED, walk=few(NAME), stops=few(COUNT))
CASES = {
    "mission": few(st.tuples(ARC, QUANTITY)).flatmap(
        lambda closing: record(
            Mission,
            steps=st.just(()) | step_lists(),
            blocked=few(ARC),
            closed=st.just(tuple(arc for arc, _ in closing)),
            closes_in=st.just(tuple(seconds for _, seconds in closing)),
        )
    ),
    "heartbeat": record(
        records.Heartbeat,
        trail=few(NAME),
        blocked=few(ARC),
        suspected=few(ARC),
        performance=record(Performance),
        charge=record(records.Charge),
        motion=record(records.Motion, held=st.booleans(), should_move=st.booleans()),
        course=st.none() | COURSE,
    ),
    "clearance": record(courses.Clearance, order=st.sampled_from(courses.Order), places=few(NAME)),
    "report": st.builds(records.Report, few(record(records.Observation))),
    "acknowledgement": record(records.Acknowledgement, stored=few(record(records.ObservationKey))),
    "estimates": record(
        records.Estimates,
        places=st.dictionaries(NAME, record(Estimate, last_service=record(Moment)), max_size=3),
    ),
}


def over_the_wire(value):
    kind = type(value).__name__.lower()
    now = (Moment(1, 1.0),) if kind == "estimates" else ()
    message = getattr(messages, f"{kind}_message")(value, *now)
    return deserialize_message(serialize_message(message), DiagnosticArray)


def mission_of(*steps, purpose=Purpose.PATROL, **details):
    return Mission("ada", RouteId("run", 7), 1, purpose, 9.0, star().digest, "i", steps, **details)


def values_of(status):
    return {pair.key: pair.value for pair in status.values}


def without(message, key):
    message.status[0].values = [pair for pair in message.status[0].values if pair.key != key]
    return message


@pytest.mark.parametrize("kind", CASES)
@settings(max_examples=30, derandomize=True, deadline=None)
@given(data=st.data())
def test_a_record_survives_its_message_and_a_damaged_one_is_only_malformed(kind, data):
    value, read = data.draw(CASES[kind]), getattr(messages, f"read_{kind}")
    message = over_the_wire(value)
    for status in message.status:
        status.values.append(KeyValue(key="from_a_later_release", value="?"))
    assert read(message) == value
    pairs = [pair for status in message.status for pair in status.values if pair.key != "protocol"]
    for pair in pairs[::3]:
        pair.value = data.draw(st.sampled_from(["", "nan", "-1", "9" * 30, "x"]))
    try:
        assert isinstance(read(message), type(value))
    except messages.Malformed as error:
        assert "unreadable" in str(error)


@settings(max_examples=500, derandomize=True, deadline=None)
@given(steps=step_lists(), purpose=st.sampled_from(Purpose))
@example((Drive(("a", "b")), Serve("b"), Wait(5.0), Dock(("b", "a"))), Purpose.PATROL)
@example((Drive(("a", "b")), Wait(5.0), Drive(("b",)), Serve("b"), Dock(("b",))), Purpose.PATROL)
@example((Drive(("a",)), Serve("a"), Drive(("a", "b", "a")), Serve("a"), Dock(("a",))), "stint")
@example((Drive(("a", "b")), Dock(("b", "a"))), Purpose.TRIAL)
@example((Wait(0.0), Wait(2.0), Dock(("a",))), Purpose.HOME)
def test_any_steps_arrive_exactly_as_they_were_sent(steps, purpose):
    assert set(STEP_KINDS.values()) == {Wait, Drive, Serve, Unload, Dock}, "teach step_lists"
    mission = mission_of(*steps, purpose=Purpose(purpose))
    assert messages.read_mission(over_the_wire(mission)) == mission


@pytest.mark.parametrize("mode", ["rounds", "continuous"])
def test_all_that_a_fleet_really_says_survives_the_wire(mode):
    heard = Counter()

    class Wired(Timed):
        def deliver(self, message):
            kind = type(message).__name__.lower()
            assert getattr(messages, f"read_{kind}")(over_the_wire(message)) == message
            heard[kind] += 1
            super().deliver(message)

    battery = BatterySpec(range=150.0, charge_time=120.0)
    fleet = tuple(
        replace(robot, dock=Pose(0.0, y, 0.0), charger="nav2")
        for robot, y in zip(robots(2, budget=40.0, battery=battery), (-2.0, 2.0), strict=True)
    )
    with Wired(narrowed(star()), fleet, mode=mode) as patrol:
        patrol.run(100)
        assert patrol.act("close", place="w2", lasting="1min").ok
        patrol.run(300)
    assert heard.keys() == CASES.keys()


def test_conditions_and_poses_survive_their_messages():
    conditions = [records.Condition("robot a", "warn", "low", {"name": "x", "message": "y"})]
    assert messages.read_conditions(messages.diagnostics_message(conditions)) == conditions
    pose = messages.read_pose(messages.pose_message(Pose(1.0, -2.0, 0.5), "map", Time()))
    assert (pose.x, pose.y, pose.yaw) == pytest.approx((1.0, -2.0, 0.5))


def test_a_route_lists_each_place_for_the_executor_and_for_rviz():
    route = mission_of(Wait(3.0), *steps_along(("base", "e1", "base"), ["e1"]))
    head, *steps = messages.mission_message(route).status
    assert values_of(head)["delay"] == "3.0"
    entries = [(status.name, status.message) for status in steps]
    assert entries == [("base", "pass"), ("e1", "serve"), ("base", "pass")]
    path = messages.route_message(route, star(), Time(sec=5))
    assert [pose.pose.position.x for pose in path.poses] == [0, 4, 0]


def test_a_trial_has_its_own_purpose_and_halts_where_it_turns():
    trial = mission_of(Drive(("a", "b")), Wait(2.0), Dock(("b", "a")), purpose=Purpose.TRIAL)
    head, *steps = messages.mission_message(trial).status
    assert head.message == values_of(head)["purpose"] == "trial" and "trial" not in values_of(head)
    assert [(status.name, status.message, values_of(status)) for status in steps] == [
        ("a", "pass", {}),
        ("b", "pass", {"halt": "True"}),
        ("wait", "wait", {"seconds": "2.0"}),
        ("a", "pass", {}),
    ]


def test_a_mission_is_refused_whole_if_a_step_or_a_closure_cannot_be_understood():
    mission = mission_of(Dock(("a", "b")), closed=(("b", "c"),), closes_in=(0.0,))
    with pytest.raises(messages.Malformed, match="closes_in"):
        messages.read_mission(without(over_the_wire(mission), "closes_in"))
    message = over_the_wire(mission)
    message.status[1].message = "fly"
    with pytest.raises(messages.Malformed, match="no known kind"):
        messages.read_mission(message)


def test_a_repeated_visit_keeps_its_route_id_and_differs_by_its_step():
    seen = []

    class Overheard(Timed):
        def deliver(self, message):
            if isinstance(message, records.Report):
                seen.extend(map(values_of, over_the_wire(message).status))
            super().deliver(message)

    with Overheard(star(), robots(1), mode="continuous") as patrol:
        patrol.run(200)
        visits = {(values["route_id"], values["place"], values["step"]) for values in seen}
        assert len({visit[:2] for visit in visits}) < len(visits)
        assert patrol.journal.last_observation() == len(visits)


# Other people's programs read these, by the name of the status that holds them.
PROMISED_KEYS = {
    "assignment": "route_id round purpose budget blocked delay deadline curfew grace site_digest "
    "instance",
    "clearance": "route_id course limit order places",
    "heartbeat": "state detail route_id progress used site_digest battery docked charging",
    "course": "",
    "served": "place robot route_id age amount",
    "missed": "place robot route_id age reason",
    "estimates": "includes",
    "estimated": "rate uncertainty backlog last_service",
    "plan": "round status reward bound seconds unreachable missed",
    "ada": "route_id",
}


@settings(max_examples=5, derandomize=True, deadline=None)
@given(
    beat=CASES["heartbeat"], course=COURSE, estimate=record(Estimate, last_service=record(Moment))
)
def test_every_key_that_the_manual_has_promised_is_sent(beat, course, estimate):
    mission = mission_of(blocked=(("a", "b"),), deadline=1.0, curfew=2.0, grace=3.0)
    served = records.Observation("ada", mission.route_id, 1, "served", Result.SERVED, 1.0)
    missed = replace(served, place="missed", result=Result.NOT_REACHED, reason="no way")
    plan = Plan(
        routes=(), reward=1.0, bound=2.0, status="feasible", seconds=0.1,
        unreachable=("a",), missed=("b",),
    )  # fmt: skip
    sent = [
        mission,
        courses.Clearance("ada", mission.route_id, 1, 2.0, courses.Order.SKIP, ("a",)),
        replace(beat, course=course, charge=beat.charge._replace(battery=0.5)),
        records.Report((served, missed)),
        records.Estimates("run", "digest", 0.0, 2, {"estimated": estimate}),
    ]
    arrays = [*map(over_the_wire, sent), messages.plan_message(1, plan, [mission])]
    statuses = {status.name: status for array in arrays for status in array.status}
    for name, keys in PROMISED_KEYS.items():
        assert values_of(statuses[name]).keys() >= {*keys.split()}, name
    assert (statuses["served"].message, statuses["missed"].message) == ("service", "miss")
