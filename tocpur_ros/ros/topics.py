"""The topics of the patrol, each with its type and quality of service."""

from __future__ import annotations

from dataclasses import dataclass

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import OccupancyGrid, Path
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from std_msgs.msg import String
from visualization_msgs.msg import MarkerArray


@dataclass(frozen=True)
class Topic:
    """A topic. `<robot>` in its pattern stands for a robot's name."""

    pattern: str
    type: type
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


ASSIGNMENT = Topic("/<robot>/assignment", DiagnosticArray, latched=True)
CLEARANCE = Topic("/<robot>/clearance", DiagnosticArray)
ROUTE = Topic("/<robot>/route", Path, latched=True)
STATUS = Topic("/<robot>/patrol_status", DiagnosticArray, depth=5)
POSE = Topic("/<robot>/patrol_pose", PoseStamped)
ACKNOWLEDGED = Topic("/<robot>/acknowledged", DiagnosticArray, depth=100)
OBSERVATIONS = Topic("/tocpur/observations", DiagnosticArray, depth=500)
FILES = Topic("/tocpur/files", DiagnosticArray, depth=500, best_effort=True)
RECEIPTS = Topic("/<robot>/file_receipts", DiagnosticArray, depth=100, best_effort=True)
SITE = Topic("/tocpur/site", DiagnosticArray, latched=True)
ESTIMATES = Topic("/tocpur/estimates", DiagnosticArray, latched=True)
PLAN = Topic("/tocpur/plan", DiagnosticArray, latched=True)
MARKERS = Topic("/tocpur/markers", MarkerArray, latched=True)
STATE = Topic("/tocpur/state", String)
MAP = Topic("/tocpur/map", OccupancyGrid, latched=True)
DIAGNOSTICS = Topic("/diagnostics", DiagnosticArray, depth=50)

CONTROL = "/tocpur/control"  # a service
