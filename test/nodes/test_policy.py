"""The policy as text, and the choice of keys. test/launching/test_security.py enforces it."""

from fnmatch import fnmatchcase
from xml.etree import ElementTree

import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not installed")

from tocpur_ros.main import main
from tocpur_ros.ros import topics
from tocpur_ros.ros.launching.local_fleet import local_environment
from tocpur_ros.ros.security import enclaves
from tocpur_ros.ros.topics import Flow

CONTROLS = ("/tocpur/control", "/tocpur/pause", "/ada/enable", "/bob/enable", "/bob/removed")


@pytest.fixture
def security(tmp_path, capsys):
    def security(robots, *more):
        (tmp_path / "fleet.yaml").write_text(f"robots: {{{robots}}}")
        return main(["security", str(tmp_path / "fleet.yaml"), *more]), capsys.readouterr()

    return security


@pytest.fixture
def policy(security):
    def policy(*arguments):
        status, output = security(*arguments)
        assert status == 0, output.err
        root = ElementTree.fromstring(output.out)

        def may(who, verb, name):
            path = who if who.startswith("/") else enclaves.of_robot(who)
            (enclave,) = root.findall(f".//enclave[@path='{path}']")
            denied, allowed = (
                any(fnmatchcase(name, n.text) for n in enclave.findall(f".//*[@{verb}='{rule}']/*"))
                for rule in ("DENY", "ALLOW")
            )
            return allowed and not denied

        return may

    return policy


@pytest.mark.parametrize(
    ("ada", "bob"),
    [("/ada", "/bob"), ("/tb1", "/tb2"), ("/", "/bob"), ("/a", "/a/b"), ("/bob/in", "/tb2")],
)
def test_a_robot_has_its_own_topics_and_nav2_and_nothing_of_anothers(policy, ada, bob):
    may = policy(f"ada: {{namespace: {ada}}}, bob: {{namespace: {bob}}}")
    spaces = {"ada": ada.rstrip("/"), "bob": bob}
    for me, other in (("ada", "bob"), ("bob", "ada")):
        for topic in (topic for flow in Flow for topic in topics.of(flow)):
            mine, theirs = topic.name(me), topic.name(other)
            assert may(me, "publish", mine) == (topic.flow in (Flow.FROM_ROBOT, Flow.FROM_ALL))
            is_its_own = topic.flow is Flow.TO_ROBOT or mine != theirs
            assert may(me, "subscribe", mine) == is_its_own
            if mine != theirs:
                assert not may(me, "publish", theirs) and not may(me, "subscribe", theirs)
        for verb in ("publish", "subscribe", "request", "reply"):
            assert may(me, verb, f"{spaces[me]}/navigate_to_pose/_action/any")
            assert not may(me, verb, f"{spaces[other]}/navigate_to_pose/_action/any")
        for name in (*CONTROLS, "/tocpur/planner/set_parameters"):
            assert not may(me, "request", name) and not may(me, "reply", name)
        assert may(me, "request", "/fromLL")
        assert not may(me, "publish", "/added_later/assignment")


def test_the_base_commands_any_robot_and_the_operator_only_asks_it_to(policy):
    may = policy("ada: {}, bob: {}")
    assert may(enclaves.BASE, "publish", "/added_later/assignment")
    assert not may(enclaves.BASE, "publish", "/ada/cmd_vel")
    for name in CONTROLS:
        assert may(enclaves.BASE, "reply", name) and may(enclaves.OPERATOR, "request", name)
    for name in (topic.name("ada") for flow in Flow for topic in topics.of(flow)):
        assert may(enclaves.OPERATOR, "subscribe", name)
        assert not may(enclaves.OPERATOR, "publish", name)


def test_names_outside_its_namespace_are_given_to_the_robot_that_has_them(policy):
    ada = "{battery: {topic: /power}, jobs: {heat: {topic: /heat, trigger: /lamp}}}"
    may = policy(f"ada: {ada}, bob: {{}}", "--share", "/tf")
    for verb, name in (("subscribe", "/power"), ("publish", "/heat"), ("request", "/lamp")):
        assert may("ada", verb, name) and not may("bob", verb, name)
    assert may("ada", "publish", "/tf") and may("bob", "subscribe", "/tf")


@pytest.mark.parametrize(
    ("robots", "more", "words"),
    [
        ("ada: {}", ["--share", "/tocpur/files"], "belongs to the patrol"),
        ("ada: {service: {topic: /bob/dust}}, bob: {}", [], "ada cannot be given /bob/dust"),
        ("ada: {service: {topic: dust, trigger: /tocpur/pause}}", [], "given /tocpur/pause"),
        ("ada: {namespace: /bob}, bob: {namespace: /b}", [], "also that of bob"),
        ("ada: {namespace: /tocpur}", [], "also that of the base"),
        (f"{'a' * 50}: {{}}", [], "up to 49 characters"),
    ],
)
def test_a_fleet_that_cannot_be_kept_apart_gets_no_policy(security, robots, more, words):
    status, output = security(robots, *more)
    assert (status, output.out) == (2, "") and words in output.err


@pytest.mark.parametrize("name", ["tf", "/*"])
def test_only_a_full_name_can_be_shared(security, name):
    with pytest.raises(SystemExit):
        security("ada: {}", "--share", name)


def test_a_missing_key_is_named_where_ros_would_go_on_without(
    ros_domain, monkeypatch, tmp_path, capsys
):
    monkeypatch.setenv("ROS_SECURITY_ENABLE", "true")
    for name in ("KEYSTORE", "STRATEGY", "ENCLAVE_OVERRIDE"):
        monkeypatch.delenv(f"ROS_SECURITY_{name}", raising=False)
    assert main(["status"]) == 2
    assert "set ROS_SECURITY_KEYSTORE" in capsys.readouterr().err
    monkeypatch.setenv("ROS_SECURITY_KEYSTORE", str(tmp_path))
    assert main(["control", "pause"]) == 2
    assert "enclaves/tocpur/operator/key.pem cannot be read" in capsys.readouterr().err
    assert local_environment(ros_domain)["ROS_SECURITY_ENABLE"] == "false"


def test_robots_may_ask_for_doors_and_lifts_but_not_speak_for_them(policy):
    assert not policy("ada: {}")("ada", "publish", topics.ASK_DOOR)
    may = policy("ada: {unload: /tip}, bob: {namespace: /}", "--rmf")
    assert may("ada", "request", "/tip") and may("ada", "request", "/ada/map_server/load_map")
    for robot in ("ada", "bob"):
        for name in (topics.ASK_DOOR, topics.ASK_LIFT):
            assert may(robot, "publish", name) and may(enclaves.BUILDING, "subscribe", name)
        for name in (topics.DOOR_STATES, topics.LIFT_STATES, topics.DOOR_HOLDERS):
            assert may(robot, "subscribe", name) and may(enclaves.BUILDING, "publish", name)
            assert not may(robot, "publish", name)
        assert not may(robot, "publish", "/door_requests")
    assert policy("ada: {}", "--rmf", "rmf")("ada", "publish", f"/rmf{topics.ASK_LIFT}")
