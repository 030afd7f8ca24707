"""A fleet under enforced SROS 2. Beside each refusal, the right key succeeds in the same thing."""

import json
import re
import subprocess
from contextlib import ExitStack, closing
from dataclasses import replace
from types import SimpleNamespace

import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not installed")

from console.console_cases import ask
from rclpy.impl.implementation_singleton import rclpy_implementation
from std_srvs.srv import SetBool, Trigger

from launching.keys import TOCPUR, Keys
from launching.witness import FLEET, SITE, fleet_launch, robot_launch
from nav2.spinning import Graph
from tocpur_ros.base.store.journal import JOURNAL_FILE, Journal
from tocpur_ros.mission.missions import NO_ROUTE, Mission, Purpose, RouteId
from tocpur_ros.mission.steps import steps_along
from tocpur_ros.ros import messages, topics
from tocpur_ros.ros.launching.local_fleet import own_domain
from tocpur_ros.ros.security import enclaves
from tocpur_ros.ros.topics import Flow
from tocpur_ros.site.reading.fleet_file import write_fleet
from tocpur_ros.site.reading.site_file import write_site

pytestmark = pytest.mark.stack

Refused = rclpy_implementation.RCLError
PATIENCE = 180  # seconds
CORRIDOR = """
depot: base
places:
  base: {x: 0, y: 0}
  east1: {x: 4, y: 0, must_visit: true}
  east2: {x: 8, y: 0, must_visit: true, jobs: [photo]}
  west: {x: -8, y: 0, must_visit: true, jobs: [photo]}
edges:
  - [base, east1]
  - {from: east1, to: east2, narrow: true}
  - {from: base, to: west, narrow: true}
"""
ROBOTS = """
robots:
  robot1: {budget: 17, jobs: {photo: simulated}}
  robot2: {budget: 17, jobs: {photo: simulated}}
"""


@pytest.fixture
def make_keys(needs, tmp_path):
    needs("sros2")

    def make_keys(name, *more, **options):
        keys = Keys(tmp_path / name, "fleet.yaml", *more, **options)
        try:
            with keys.graph("base") as graph:
                graph.node("tocpur_listener_0", "")
        except Refused as error:
            if "doesn't have the security libraries" not in str(error):
                raise
            pytest.skip("needs a Fast DDS that was built with security")
        return keys

    return make_keys


@pytest.fixture
def keys(make_keys, tmp_path):
    (tmp_path / "site.yaml").write_text(CORRIDOR)
    (tmp_path / "fleet.yaml").write_text(ROBOTS)
    return make_keys("ours")


@pytest.fixture
def start(keys, launch):
    def start(role, **more):
        given = {"fleet": "fleet.yaml", "state": "state", "sim": "builtin"}
        with keys.shell(role) as variables:
            del variables[enclaves.OVERRIDE]  # the launch must choose
            return launch(fleet_launch(role=role, **given, **more))

    return start


@pytest.fixture
def stack():
    with ExitStack() as stack:
        yield stack


class Peer:
    """An ordinary node, spun by the test."""

    def __init__(self, stack, graph):
        self.graph = stack.enter_context(graph)
        self.until = lambda condition: graph.until(condition, PATIENCE)

    def named(self, name, namespace=""):
        self.node = self.graph.node(name, namespace)
        return self

    def publisher(self, topic, robot=""):
        return self.node.create_publisher(topic.type, topic.name(robot), topic.qos)

    def collect(self, topic, robot="", read=lambda message: message):
        heard = []
        self.node.create_subscription(
            topic.type, topic.name(robot), lambda message: heard.append(read(message)), topic.qos
        )
        return heard

    def client(self, name):
        return self.node.create_client(SetBool if name.endswith("enable") else Trigger, name)


def operator(stack, keys):
    return Peer(stack, keys.graph("base")).named("tocpur_listener_0")


def base(stack, keys):
    return Peer(stack, keys.graph("base", enclaves.BASE)).named("test", "tocpur")


def mission_for(robot, beat, run):
    steps = steps_along(("base", "east1", "base"), ["east1"])
    return messages.mission_message(
        Mission(
            robot, RouteId(run, 1), 1, Purpose.PATROL, 17.0, beat.site_digest, beat.instance, steps
        )
    )


def tocpur(*arguments):
    return subprocess.run([*TOCPUR, *arguments], capture_output=True, text=True, check=False)


def served(state):
    with closing(Journal(state / JOURNAL_FILE)) as journal:
        return {place for place, _, _, _ in journal.services_after(0)}


def test_a_patrol_completes_and_a_node_with_no_key_neither_reads_nor_commands_it(
    keys, start, stack, tmp_path
):
    (tmp_path / "params.yaml").write_text(
        "/**: {ros__parameters: {on_request: true, grace: 30, speedup: 10}}"
    )
    keyless, keyed = Peer(stack, Graph()).named("tocpur_listener_1"), operator(stack, keys)
    every = [topic for flow in Flow for topic in topics.of(flow) if topic is not topics.MAP]
    overheard, heard = (
        {topic.pattern: peer.collect(topic, "robot1") for topic in every}
        for peer in (keyless, keyed)
    )
    beats = [keyed.collect(topics.STATUS, r, messages.read_heartbeat) for r in ("robot1", "robot2")]
    for robot in ("robot1", "robot2"):
        start(robot, params_file="params.yaml")
    run = start("base", site="site.yaml", rounds=1, console=True, params_file="params.yaml")
    keyed.until(lambda: run.must_run() and all(beats))

    with keys.shell("base") as variables:
        del variables[enclaves.OVERRIDE]
        first = beats[0][-1].site_digest
        (tmp_path / "site.yaml").write_text(CORRIDOR.replace("x: -8", "x: -7"))
        assert tocpur("control", "reload").returncode == 0
        keyed.until(lambda: all(robot[-1].site_digest != first for robot in beats))
        names = {c["name"] for c in json.loads(tocpur("status", "--json").stdout)["conditions"]}
        assert {"patrol", "robot robot1", "robot robot2"} <= names
    port, token = keyed.until(lambda: re.search(r"1:(\d+)/\?token=([\w-]+)\n", run.output)).groups()
    console = SimpleNamespace(port=int(port), token=token)
    keyed.until(lambda: json.loads(ask(console, "/api/state")[2])["live"])
    with keys.shell("robot1"):
        refused = tocpur("control", "start")
        assert refused.returncode == 2 and "Security is on, and ROS refused" in refused.stderr
    assert "No planner is heard" in tocpur("control", "start").stderr
    assert not served(tmp_path / "state")

    with keys.shell("base"):
        assert tocpur("control", "start").returncode == 0
    keyed.until(lambda: run.process.poll() is not None)
    assert run.process.returncode == 0
    assert served(tmp_path / "state") == {"east1", "east2", "west"}
    assert list((tmp_path / "state").rglob("*.jpg"))
    assert all(any(beat.on_route for beat in robot) for robot in beats)
    assert [name for name, got in heard.items() if not got] == []
    keyless.graph.throughout(lambda: not any(overheard.values()), 1.0)


def test_only_the_bases_key_sends_a_robot_a_mission(keys, make_keys, start, stack):
    start("robot2", site="site.yaml")
    ours = base(stack, keys)
    beats = ours.collect(topics.STATUS, "robot2", messages.read_heartbeat)
    beat = ours.until(lambda: beats)[-1]

    for holder in (
        Peer(stack, keys.graph("robot1")).named("test", "robot1"),
        operator(stack, keys),
    ):
        with pytest.raises(Refused):
            holder.publisher(topics.ASSIGNMENT, "robot2")
    # These two believe that they may, so it is the robot that must refuse them.
    strangers = [Peer(stack, Graph()).named("test"), base(stack, make_keys("another_fleets"))]
    publishers = [stranger.publisher(topics.ASSIGNMENT, "robot2") for stranger in strangers]
    for publisher in publishers:
        publisher.publish(mission_for("robot2", beat, "strange"))
    before = len(beats)
    ours.until(lambda: len(beats) > before + 20)
    assert {beat.route_id for beat in beats} == {NO_ROUTE}

    ours.publisher(topics.ASSIGNMENT, "robot2").publish(mission_for("robot2", beat, "ours"))
    ours.until(lambda: beats[-1].route_id.run == "ours" and beats[-1].unacknowledged)
    assert [publisher.get_subscription_count() for publisher in publishers] == [0, 0]


def test_a_robots_key_is_refused_what_is_the_bases_the_operators_or_another_robots(keys, stack):
    robot1, robot2 = (
        Peer(stack, keys.graph(name)).named("test", name) for name in ("robot1", "robot2")
    )
    the_base, the_operator = base(stack, keys), operator(stack, keys)
    commands = [*topics.of(Flow.TO_ROBOT), *topics.of(Flow.FROM_BASE)]
    cmd_vel = replace(topics.STATE, pattern="/<robot>/cmd_vel")
    for entitled, attempt, arguments in [
        *((the_base, Peer.publisher, (t, r)) for t in commands for r in ("robot1", "robot2")),
        *((robot2, Peer.publisher, (t, "robot2")) for t in (topics.STATUS, topics.POSE, cmd_vel)),
        *((robot2, Peer.collect, (t, "robot2")) for t in (topics.ASSIGNMENT, cmd_vel)),
        *((the_base, Peer.collect, (t,)) for t in (topics.FILES, topics.OBSERVATIONS)),
        *((the_operator, Peer.client, (n,)) for n in ("/tocpur/pause", "/robot1/enable")),
    ]:
        attempt(entitled, *arguments)
        with pytest.raises(Refused):
            attempt(robot1, *arguments)


def test_a_wrong_key_or_domain_is_explained_and_the_demo_needs_none(keys, launch, ros_domain):
    given = {"site": "site.yaml", "fleet": "fleet.yaml", "sim": "builtin"}
    with keys.shell("robot1") as variables:
        runs = {
            "Copy the enclave /tocpur/robots/robot2": launch(fleet_launch(role="robot2", **given)),
            "runs without security": launch(fleet_launch(sim="loopback")),
        }
        demo = tocpur(
            "demo", "site.yaml", "--fleet", "fleet.yaml", "--rounds", "1", "--speedup", "100"
        )
        with own_domain() as other:
            variables["ROS_DOMAIN_ID"] = str(other)
            runs["this ROS domain?"] = launch(fleet_launch(role="robot1", **given))
            variables["ROS_DOMAIN_ID"] = str(ros_domain)
            for words, run in runs.items():
                assert run.process.wait(PATIENCE) != 0 and words in run.output
    assert demo.returncode == 0 and "ROS_SECURITY_ENABLE=false tocpur status" in demo.stderr


def test_a_robots_own_nav2_drives_with_the_robots_key(make_keys, launch, graph, tmp_path):
    robot = replace(FLEET[0], speed=0.5, budget=40.0)
    places = {
        name: replace(place, serve=name == "office_102", must_visit=name == "office_102")
        for name, place in SITE.places.items()
    }
    write_site(replace(SITE, places=places), tmp_path / "site.yaml")
    write_fleet((robot,), tmp_path / "fleet.yaml")
    (tmp_path / "params.yaml").write_text("/**: {ros__parameters: {localise_on_dock: true}}")
    # The loopback simulator publishes /clock, and asks for a map outside its namespace.
    own, outside = "<service>/robot1/*</service>", "<service>/map_server/map</service>"
    keys = make_keys("ours", "--share", "/clock", edit=lambda xml: xml.replace(own, own + outside))
    given = {"site": "site.yaml", "fleet": "fleet.yaml", "params_file": "params.yaml"}
    with keys.shell(robot.name):
        nav2 = launch(robot_launch(robot))
        launch(fleet_launch(role=robot.name, state="on_the_robot", **given))
    with keys.shell("base"):
        run = launch(fleet_launch(role="base", state="state", rounds=1, **given))
    graph.until(lambda: run.process.poll() is not None or "has died" in nav2.output, 2 * PATIENCE)
    assert run.process.poll() == 0
    assert served(tmp_path / "state") == {"office_102"}
