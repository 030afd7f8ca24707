import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from patrols import star

pytest.importorskip("rclpy", reason="ROS 2 is not installed")

from builtin_interfaces.msg import Time
from diagnostic_msgs.msg import DiagnosticArray, KeyValue
from rclpy.serialization import deserialize_message, serialize_message

from tocpur_ros.learning.estimate import Estimate, Moment
from tocpur_ros.patrol import courses, missions, records
from tocpur_ros.ros import messages
from tocpur_ros.site.fleet import Pose

NAME = st.text(st.characters(min_codepoint=1, max_codepoint=0xD7FF), max_size=8)
COUNT, QUANTITY = st.integers(0, 10**9), st.floats(0, 1e300)
READING = st.none() | st.floats(allow_nan=False)
ROUTE = st.builds(missions.MissionId, st.sampled_from(["a1b2c3d4", "none"]), COUNT)


def few(strategy):
    return st.lists(strategy, max_size=3).map(tuple)


ARCS = few(st.tuples(NAME, NAME))
PASSAGE = st.builds(
    lambda n, kind: missions.Passage(n, kind == 1, kind == 2), NAME, st.integers(0, 2)
)


def record(kind, **special):
    plain = {
        "str": NAME,
        "int": COUNT,
        "float": QUANTITY,
        "MissionId": ROUTE,
        "float | None": READING,
    }
    fields = {k: plain[t] for k, t in kind.__annotations__.items() if t in plain}
    return st.builds(kind, **fields | special)


SIGNED = st.floats(-1e6, 1e6)
COURSE = record(courses.Course, x=SIGNED, y=SIGNED, walk=few(NAME), stops=few(COUNT))
CASES = {
    "mission": record(
        missions.Mission,
        steps=st.builds(missions.steps_through, few(PASSAGE), QUANTITY),
        blocked=ARCS,
    ),
    "heartbeat": record(
        records.Heartbeat, trail=few(NAME), blocked=ARCS, suspected=ARCS, course=st.none() | COURSE
    ),
    "clearance": record(courses.Clearance, order=st.sampled_from(courses.Order), places=few(NAME)),
    "report": st.builds(records.Report, few(record(records.Observation))),
    "acknowledgement": record(records.Acknowledgement, stored=few(st.tuples(ROUTE, NAME))),
    "estimates": record(
        records.Estimates,
        places=st.dictionaries(NAME, record(Estimate, last_service=record(Moment)), max_size=3),
    ),
}


def over_the_wire(kind, value):
    now = (Moment(1, 1.0),) if kind == "estimates" else ()
    message = getattr(messages, f"{kind}_message")(value, *now)
    return deserialize_message(serialize_message(message), DiagnosticArray)


@pytest.mark.parametrize("kind", CASES)
@settings(max_examples=30, derandomize=True, deadline=None)
@given(data=st.data())
def test_a_record_survives_its_message_and_a_damaged_one_is_only_malformed(kind, data):
    value, read = data.draw(CASES[kind]), getattr(messages, f"read_{kind}")
    message = over_the_wire(kind, value)
    assert read(message) == value
    for pair in [pair for status in message.status for pair in status.values][::3]:
        pair.value = data.draw(st.sampled_from(["", "nan", "-1", "9" * 30, "x"]))
    try:
        assert isinstance(read(message), type(value))
    except messages.Malformed as error:
        assert "unreadable" in str(error)


def test_conditions_and_poses_survive_their_messages():
    conditions = [records.Condition("robot a", "warn", "low", {"name": "x", "message": "y"})]
    assert messages.read_conditions(messages.diagnostics_message(conditions)) == conditions
    pose = messages.read_pose(messages.pose_message(Pose(1.0, -2.0, 0.5), "map", Time()))
    assert (pose.x, pose.y, pose.yaw) == pytest.approx((1.0, -2.0, 0.5))


def test_a_route_lists_each_place_for_the_executor_and_for_rviz():
    site = star()
    steps = missions.steps_through(missions.passages_along(("base", "e1", "base"), ["e1"]))
    route = missions.Mission(
        "r", missions.NO_MISSION, 1, missions.Purpose.PATROL, 9.0, site.digest, "i", steps
    )
    entries = [(s.name, s.message) for s in messages.mission_message(route).status[1:]]
    assert entries == [("base", "pass"), ("e1", "serve"), ("base", "pass")]
    path = messages.route_message(route, site, Time(sec=5))
    assert [pose.pose.position.x for pose in path.poses] == [0, 4, 0]


# The keys of the first release, which its nodes require and send.
HEARTBEAT_KEYS = (
    "robot instance predecessor beat stamp site_digest state detail route_id on_route progress "
    "round used trail length blocked place approach parked stalls stretch overhead battery "
    "battery_low unacknowledged"
)
FIRST_KEYS = {
    "mission": "robot route_id round purpose budget site_digest instance delay blocked",
    "heartbeat": HEARTBEAT_KEYS,
    "report": "robot route_id place served amount reason",
}
MAY_BE_EMPTY = {"trail", "blocked", "battery", "amount"}


@pytest.mark.parametrize("kind", FIRST_KEYS)
@settings(max_examples=20, derandomize=True, deadline=None)
@given(data=st.data())
def test_the_first_releases_keys_are_all_sent_and_are_enough(kind, data):
    message, keys = over_the_wire(kind, data.draw(CASES[kind])), {*FIRST_KEYS[kind].split()}
    for status in message.status[:1]:
        sent = {pair.key: pair.value for pair in status.values}
        assert sent.keys() >= keys - MAY_BE_EMPTY
        assert sent.get("purpose") != "trial"
        status.values = [pair for pair in status.values if pair.key in keys]
        status.values.append(KeyValue(key="from_a_later_release", value="?"))
    getattr(messages, f"read_{kind}")(message)
