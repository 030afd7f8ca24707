"""The client of Open-RMF's doors and lifts, against a scripted supervisor and building."""

import pytest

pytest.importorskip("rmf_door_msgs", reason="needs Open-RMF's messages")
pytest.importorskip("rmf_lift_msgs", reason="needs Open-RMF's messages")

from builtin_interfaces.msg import Time
from rmf_door_msgs import msg as doors
from rmf_lift_msgs.msg import LiftRequest, LiftState
from scripted_nav2 import LATCHED
from spinning import Graph

from tocpur_ros import resources
from tocpur_ros.robot.interfaces import Car
from tocpur_ros.ros.building import rmf
from tocpur_ros.ros.building.choice import RealBuilding
from tocpur_ros.site.fleet import Passage, Robot
from tocpur_ros.site.reading.loading import load_site

SITE = load_site(resources.example_site().with_name("two_floors.yaml"))
DOOR, LIFT, ADA = Passage("door", "lab_door"), Passage("lift", "main"), "tocpur/ada"
OPEN, CLOSED = doors.DoorMode.MODE_OPEN, doors.DoorMode.MODE_CLOSED


class Peer:
    """Keeps the door supervisor's log by its rules, and reports whatever states it is given."""

    def __init__(self, graph):
        self.graph, node = graph, graph.node("building", namespace="")
        self.log, self.supervises, self.reports, self.door_mode = {}, True, True, CLOSED
        self.door_requests, self.lift_requests = [], []
        self.lift = LiftState(lift_name="main", current_floor="ground")
        self._beats = node.create_publisher(
            doors.SupervisorHeartbeat, "door_supervisor_heartbeat", 9
        )
        self._doors = node.create_publisher(doors.DoorState, "door_states", 9)
        self._lifts = node.create_publisher(LiftState, "lift_states", 9)
        node.create_subscription(doors.DoorRequest, "adapter_door_requests", self._supervise, 9)
        node.create_subscription(
            LiftRequest, "adapter_lift_requests", self.lift_requests.append, LATCHED
        )
        node.create_timer(0.03, self._report)

    def client(self, site=SITE, held=()):
        return RealBuilding(self.graph.node("executor", "ada"), site, Robot("ada"), "/", held)

    def _supervise(self, request):
        self.door_requests.append(request)
        if not self.supervises:
            return
        who, stamp = request.requester_id, (request.request_time.sec, request.request_time.nanosec)
        if request.requested_mode.value == OPEN:
            self.log[who] = max(stamp, self.log.get(who, stamp))
        elif stamp >= self.log.get(who, stamp):
            self.log.pop(who, None)
        sessions = [
            doors.Session(requester_id=who, request_time=Time(sec=sec, nanosec=nanosec))
            for who, (sec, nanosec) in self.log.items()
        ]
        held = doors.DoorSessions(door_name=DOOR.name, sessions=sessions)
        self._beats.publish(doors.SupervisorHeartbeat(all_sessions=[held]))

    def _report(self):
        if self.reports:
            mode = doors.DoorMode(value=self.door_mode)
            self._doors.publish(doors.DoorState(door_name=DOOR.name, current_mode=mode))
            self._lifts.publish(self.lift)


@pytest.fixture
def peer(ros_domain, monkeypatch):
    monkeypatch.setattr(rmf, "REPEAT_SECONDS", 0.1)
    monkeypatch.setattr(rmf, "STALE_AFTER", 0.6)
    with Graph() as graph:
        yield Peer(graph)


def test_a_door_is_open_only_while_it_is_heard_and_held_for_us(peer):
    building, until = peer.client(), peer.graph.until
    peer.door_mode, peer.supervises = OPEN, False  # as for somebody else
    until(lambda: building.open_door(DOOR.name) or len(peer.door_requests) > 3)
    assert not building.open_door(DOOR.name)
    assert "door_supervisor does not answer" in building.trouble(DOOR)
    peer.supervises = True
    until(lambda: building.open_door(DOOR.name))
    peer.reports = False
    until(lambda: not building.open_door(DOOR.name) and "/door_states" in building.trouble(DOOR))
    assert not building.release(DOOR)
    until(lambda: building.release(DOOR))
    assert not peer.log


def test_requests_are_not_sent_at_every_poll(peer, monkeypatch):
    building = peer.client()
    peer.graph.until(lambda: building.open_door(DOOR.name) or peer.door_requests)
    monkeypatch.setattr(rmf, "REPEAT_SECONDS", 1000.0)
    peer.door_mode = OPEN
    peer.graph.until(lambda: building.open_door(DOOR.name))
    sent = len(peer.door_requests)
    peer.graph.throughout(lambda: building.open_door(DOOR.name) or True, 0.2)
    assert len(peer.door_requests) == sent


def test_a_hold_from_before_a_restart_is_released_though_the_clock_has_gone_back(peer):
    peer.log = {ADA: (2**31 - 9, 0), "another": (1, 0)}
    building = peer.client(load_site(resources.example_site()), held=[DOOR])
    peer.graph.until(lambda: building.release(DOOR))
    assert list(peer.log) == ["another"]


def test_a_lift_is_called_ridden_and_released_in_one_session(peer):
    building, lift, until = peer.client(), peer.lift, peer.graph.until
    lift.session_id, lift.door_state = "another", LiftState.DOOR_OPEN
    until(lambda: building.call_lift("main", "ground") == Car("ground", True, False))
    until(lambda: building.trouble(LIFT) == "another is using it")
    lift.session_id = ADA
    until(lambda: building.call_lift("main", "ground") == Car("ground", True, True))
    lift.destination_floor = "first"  # open, but about to leave
    until(lambda: building.call_lift("main", "ground") == Car("ground", False, True))
    lift.current_floor = "first"
    until(lambda: building.call_lift("main", "first") == Car("first", True, True))
    until(lambda: building.call_lift("main", "first") and peer.lift_requests)
    until(lambda: building.release(LIFT) or not peer.lift_requests[-1].request_type)
    assert not building.release(LIFT) and peer.lift_requests[-1].destination_floor == "first"
    lift.session_id = ""
    until(lambda: building.release(LIFT))
    assert {request.session_id for request in peer.lift_requests} == {ADA}


def test_a_lifts_faults_are_named_and_its_silence_is_no_state(peer):
    building, until = peer.client(), peer.graph.until

    def has_fault(words):
        return words in getattr(building.call_lift("main", "first"), "fault", "")

    peer.lift.available_floors = ["L1", "L2"]
    until(lambda: has_fault("no floor first, only L1, L2"))
    for mode, words in ((3, "fire mode"), (4, "offline"), (5, "emergency mode")):
        peer.lift.current_mode = mode
        until(lambda words=words: has_fault(words))
    peer.reports = False
    until(lambda: building.call_lift("main", "first") is None)
    peer.graph.throughout(lambda: not building.release(LIFT), 0.3)
