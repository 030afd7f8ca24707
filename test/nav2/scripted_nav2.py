"""A real action server and TF publisher that behave as a test tells them to."""

import math

from geometry_msgs.msg import PoseStamped, TransformStamped
from lifecycle_msgs.msg import State
from lifecycle_msgs.srv import GetState
from nav2_msgs.action import ComputePathToPose, NavigateThroughPoses, NavigateToPose
from nav2_msgs.srv import ClearEntireCostmap
from nav_msgs.msg import Path
from rclpy.action import ActionServer, CancelResponse, GoalResponse
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.task import Future
from tf2_msgs.msg import TFMessage

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
PERIOD = 0.02


class ScriptedNav2:
    """Accepts goals and holds them until `finish`, or drives to them if it has a `speed`."""

    def __init__(self, node, position=(0.0, 0.0), speed=0.0):
        self.node, self.position, self.speed = node, position, speed
        self.active = self.accepts = self.talks = self.localised = self.stops = True
        self.goals, self.recoveries, self.tour = [], 0, None
        self._endings = {}
        self._tf = node.create_publisher(TFMessage, "tf", 100)
        fixed = node.create_publisher(TFMessage, "tf_static", LATCHED)
        fixed.publish(_link("base_footprint", "base_link", 0.0, 0.0))
        node.create_service(GetState, "bt_navigator/get_state", self._tell_state)
        self.way, self.plan_frame = [], "map"  # what its planner finds
        self.plans, self.plan_requests, self.clearings = 0, [], 0
        self._plan = node.create_publisher(Path, "plan", 1)
        self._planner = ActionServer(node, ComputePathToPose, "compute_path_to_pose", self._compute)
        clearing = "global_costmap/clear_entirely_global_costmap"
        node.create_service(ClearEntireCostmap, clearing, self._clear)
        node.create_timer(PERIOD, self._step)
        self.start()

    def start(self):
        self._server = ActionServer(
            self.node,
            NavigateToPose,
            "navigate_to_pose",
            self._execute,
            callback_group=ReentrantCallbackGroup(),
            goal_callback=lambda _: GoalResponse.ACCEPT if self.accepts else GoalResponse.REJECT,
            handle_accepted_callback=self._accept,
            cancel_callback=lambda _: CancelResponse.ACCEPT,
        )

    def serve_tours(self):
        """Holds a `navigate_through_poses` goal in `tour`, until `end_tour`."""

        async def execute(goal):
            self.tour = Future(executor=self.node.executor)
            await self.tour
            self.tour = None
            goal.succeed()
            return NavigateThroughPoses.Result()

        self._tours = ActionServer(
            self.node,
            NavigateThroughPoses,
            "navigate_through_poses",
            execute,
            callback_group=ReentrantCallbackGroup(),
        )

    def end_tour(self):
        self.tour.set_result(None)

    def vanish(self):
        self._endings.clear()
        self._server.destroy()

    @property
    def running(self):
        return self.goals[-1] if self.goals and self._endings else None

    @property
    def targets(self):
        return [_target(goal) for goal in self.goals]

    def finish(self, how, at=None, error_code=0):
        """`how` names a method of the goal's handle: succeed, abort or canceled."""
        self.position = at or self.position
        _, ending = self._endings.popitem()
        ending.set_result((how, error_code))

    def _accept(self, goal):
        if self.running:
            self.finish("abort")  # as Nav2 does with a pre-empted goal
        self.goals.append(goal)
        goal.ending = self._endings[id(goal)] = Future(executor=self.node.executor)
        goal.execute()
        if self.tour is not None:
            self.finish("abort")  # as Jazzy does while its other navigator is busy

    async def _execute(self, goal):
        how, error_code = await goal.ending
        getattr(goal, how)()
        result = NavigateToPose.Result()
        if error_code:
            result.error_code = error_code
        return result

    def _compute(self, request):
        at = request.request.goal.pose.position
        self.plan_requests.append((at.x, at.y))
        self._publish_plan()
        request.succeed()
        return ComputePathToPose.Result()

    def _publish_plan(self):
        if self.way:
            plan = Path(poses=[PoseStamped() for _ in self.way])
            plan.header.frame_id = self.plan_frame
            for stamped, point in zip(plan.poses, self.way, strict=True):
                stamped.pose.position.x, stamped.pose.position.y = point
            self._plan.publish(plan)
            self.plans += 1

    def _clear(self, _, response):
        self.clearings += 1
        return response

    def _tell_state(self, _, response):
        active, inactive = State.PRIMARY_STATE_ACTIVE, State.PRIMARY_STATE_INACTIVE
        response.current_state.id = active if self.active else inactive
        return response

    def _step(self):
        # Odometry is offset from the map, so that a pose needs both links.
        if self.localised:
            self._tf.publish(_link("map", "odom", 100.0, 0.0))
        self._tf.publish(_link("odom", "base_footprint", self.position[0] - 100, self.position[1]))
        if (goal := self.running) is None:
            return
        if goal.is_cancel_requested and self.stops:
            self.finish("canceled")
            return
        self._publish_plan()
        if self.talks:
            goal.publish_feedback(NavigateToPose.Feedback(number_of_recoveries=self.recoveries))
        if self.speed:
            (x, y), (to_x, to_y) = self.position, _target(goal)
            share = self.speed * PERIOD / max(math.hypot(to_x - x, to_y - y), 1e-9)
            if share >= 1:
                self.finish("succeed", at=(to_x, to_y))
            else:
                self.position = x + share * (to_x - x), y + share * (to_y - y)


def _target(goal):
    return goal.request.pose.pose.position.x, goal.request.pose.pose.position.y


def _link(parent, child, x, y):
    link = TransformStamped(child_frame_id=child)
    link.header.frame_id = parent
    link.transform.translation.x, link.transform.translation.y = float(x), float(y)
    return TFMessage(transforms=[link])
