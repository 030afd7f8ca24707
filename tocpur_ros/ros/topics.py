"""The topics of the patrol, each with its type, direction and quality of service."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum, auto

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import OccupancyGrid, Path
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from std_msgs.msg import String
from visualization_msgs.msg import MarkerArray


class Flow(Enum):
    """Who sends a topic, and to whom. The security policy allows no more."""

    TO_ROBOT = auto()  # from the base
    FROM_ROBOT = auto()  # to the base
    FROM_BASE = auto()  # to itself and to the operator
    FROM_ALL = auto()  # to the operator


@dataclass(frozen=True)
class Topic:
    """A topic. `<robot>` in its pattern stands for a robot's name."""

    pattern: str
    type: type
    flow: Flow
    depth: int = 1
    latched: bool = False
    best_effort: bool = False  # DDS does not resend it, so it builds no queue on a poor link

    def name(self, robot: str = "") -> str:
        return self.pattern.replace("<robot>", robot)

    @property
    def qos(self) -> QoSProfile:
        latched, volatile = DurabilityPolicy.TRANSIENT_LOCAL, DurabilityPolicy.VOLATILE
        lossy, reliable = ReliabilityPolicy.BEST_EFFORT, ReliabilityPolicy.RELIABLE
        return QoSProfile(
            depth=self.depth,
            durability=latched if self.latched else volatile,
            reliability=lossy if self.best_effort else reliable,
        )


ASSIGNMENT = Topic("/<robot>/assignment", DiagnosticArray, Flow.TO_ROBOT, latched=True)
CLEARANCE = Topic("/<robot>/clearance", DiagnosticArray, Flow.TO_ROBOT)
ROUTE = Topic("/<robot>/route", Path, Flow.FROM_BASE, latched=True)
STATUS = Topic("/<robot>/patrol_status", DiagnosticArray, Flow.FROM_ROBOT, depth=5)
POSE = Topic("/<robot>/patrol_pose", PoseStamped, Flow.FROM_ROBOT)
ACKNOWLEDGED = Topic("/<robot>/acknowledged", DiagnosticArray, Flow.TO_ROBOT, depth=100)
OBSERVATIONS = Topic("/tocpur/observations", DiagnosticArray, Flow.FROM_ROBOT, depth=500)
FILES = Topic("/tocpur/files", DiagnosticArray, Flow.FROM_ROBOT, depth=500, best_effort=True)
RECEIPTS = Topic(
    "/<robot>/file_receipts", DiagnosticArray, Flow.TO_ROBOT, depth=100, best_effort=True
)
SITE = Topic("/tocpur/site", DiagnosticArray, Flow.TO_ROBOT, latched=True)
ESTIMATES = Topic("/tocpur/estimates", DiagnosticArray, Flow.FROM_BASE, latched=True)
PLAN = Topic("/tocpur/plan", DiagnosticArray, Flow.FROM_BASE, latched=True)
MARKERS = Topic("/tocpur/markers", MarkerArray, Flow.FROM_BASE, latched=True)
STATE = Topic("/tocpur/state", String, Flow.FROM_BASE)
MAP = Topic("/tocpur/map", OccupancyGrid, Flow.FROM_BASE, latched=True)
DIAGNOSTICS = Topic("/diagnostics", DiagnosticArray, Flow.FROM_ALL, depth=50)

# Services. The braces stand for a robot's name.
CONTROL = "/tocpur/control"
ENABLE = "/{}/enable"
REMOVED = "/{}/removed"

# Open-RMF's topics, which are site-wide. Their types are imported only where they are used.
ASK_DOOR, ASK_LIFT = "/adapter_door_requests", "/adapter_lift_requests"
DOOR_STATES, LIFT_STATES = "/door_states", "/lift_states"
DOOR_HOLDERS = "/door_supervisor_heartbeat"


def of(flow: Flow) -> list[Topic]:
    return [t for t in globals().values() if isinstance(t, Topic) and t.flow is flow]
