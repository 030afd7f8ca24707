"""Watches a running fleet from outside, as any ROS client could."""

import math
import re
from collections import defaultdict
from pathlib import Path

from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.qos import qos_profile_sensor_data

from tocpur_ros import resources
from tocpur_ros.planning.problem import dock_distance
from tocpur_ros.ros import messages, topics
from tocpur_ros.site.reading.fleet_file import load_fleet
from tocpur_ros.site.reading.loading import load_site
from tocpur_ros.site.walks import walk_length

SITE = load_site(resources.example_site())
FLEET = load_fleet(resources.example_fleet(), SITE)
ROBOT_LAUNCH = Path(__file__).with_name("robot.launch.py")


def fleet_launch(**arguments):
    given = [f"{name}:={value}" for name, value in arguments.items()]
    return ["ros2", "launch", "tocpur_ros", "fleet.launch.py", *given]


def robot_launch(robot, map_file=SITE.map):
    given = [f"robot:={robot.name}", f"speed:={robot.speed}", f"map:={map_file}"]
    return ["ros2", "launch", str(ROBOT_LAUNCH), *given]


def process_ids(output, name):
    """Of each start of that process, from the launch's own output."""
    return [int(pid) for pid in re.findall(rf"\[{name}-\d+\]: process started .*?(\d+)", output)]


class Witness:
    def __init__(self, graph, fleet=FLEET, on_service=lambda observation: None, site=SITE):
        self.node = graph.node("witness", namespace="")
        self.site, self.fleet, self._on_service = site, fleet, on_service
        self.beats, self.poses, self.routes, self.observations, self.conditions = {}, {}, {}, {}, {}
        self.beat_count = defaultdict(int)
        self.odometry, self.speeds, self.yaws = {}, {}, {}
        self.driven = defaultdict(float)  # by robot and round, from the odometry
        self._listen(topics.OBSERVATIONS, "", self._on_report)
        self._listen(topics.DIAGNOSTICS, "", self._on_diagnostics)
        for robot in fleet:
            self._watch(robot.name)

    def served(self, round_=None):
        return [
            observation.place
            for observation in self.observations.values()
            if observation.served and round_ in (None, self.routes[observation.route_id].round)
        ]

    def misses(self):
        return {o.place: o.reason for o in self.observations.values() if not o.served}

    def state(self, robot):
        return self.beats[robot].state if robot in self.beats else None

    def away_from(self, robot, point):
        return math.hypot(self.poses[robot].x - point.x, self.poses[robot].y - point.y)

    def localise(self, graph):
        """What a person does in rviz for each physical robot."""
        for robot in self.fleet:
            topic, guess = f"/{robot.name}/initialpose", PoseWithCovarianceStamped()
            guess.pose.pose.position.x, guess.pose.pose.position.y = robot.dock.x, robot.dock.y
            publisher = self.node.create_publisher(PoseWithCovarianceStamped, topic, 1)
            frames = []
            listener = self._listen_to_frames(robot.name, frames)
            graph.until(lambda: frames and not publisher.publish(guess) and "map" in frames, 120)  # noqa: B023
            self.node.destroy_subscription(listener)
            self.node.destroy_publisher(publisher)

    def distances(self):
        """Planned and driven metres, dock to dock, for each route that was driven as planned."""
        spoilt = {o.route_id for o in self.observations.values() if not o.served}
        rows = []
        for robot in self.fleet:
            by_round = defaultdict(list)
            for route in self.routes.values():
                if route.robot == robot.name and route.serves:
                    by_round[route.round].append(route)
            for round_, (route, *others) in sorted(by_round.items()):
                if not others and route.route_id not in spoilt:
                    ends = dock_distance(robot, self.site, route.walk[0]) * 2
                    planned = walk_length(self.site, route.walk) + ends
                    driven = self.driven[robot.name, round_]
                    print(f"{robot.name} round {round_}: {planned=:.1f} m, {driven=:.1f} m")
                    rows.append((robot, planned, driven))
        return rows

    def _listen_to_frames(self, robot, frames):
        from tf2_msgs.msg import TFMessage

        def on_frames(message):
            frames.extend(transform.header.frame_id for transform in message.transforms)

        return self.node.create_subscription(TFMessage, f"/{robot}/tf", on_frames, 10)

    def _listen(self, topic, robot, callback):
        self.node.create_subscription(topic.type, topic.name(robot), callback, topic.qos)

    def _watch(self, robot):
        def on_beat(message):
            self.beats[robot] = messages.read_heartbeat(message)
            self.beat_count[robot] += 1

        def on_pose(message):
            self.poses[robot] = messages.read_pose(message)

        def on_assignment(message):
            assignment = messages.read_mission(message)
            self.routes[assignment.route_id] = assignment

        def on_odometry(message):
            at = message.pose.pose.position
            before, self.odometry[robot] = self.odometry.get(robot, at), at
            self.speeds[robot] = message.twist.twist.linear.x
            turn = message.pose.pose.orientation
            self.yaws[robot] = math.remainder(2 * math.atan2(turn.z, turn.w), math.tau)
            round_ = max((r.round for r in self.routes.values() if r.robot == robot), default=0)
            self.driven[robot, round_] += math.hypot(at.x - before.x, at.y - before.y)

        self._listen(topics.STATUS, robot, on_beat)
        self._listen(topics.POSE, robot, on_pose)
        self._listen(topics.ASSIGNMENT, robot, on_assignment)
        self.node.create_subscription(
            Odometry, f"/{robot}/odom", on_odometry, qos_profile_sensor_data
        )

    def _on_report(self, message):
        for observation in messages.read_report(message).observations:
            key = observation.key
            if key not in self.observations and observation.served:
                self._on_service(observation)
            self.observations[key] = observation

    def _on_diagnostics(self, message):
        self.conditions |= {c.name: c.message for c in messages.read_conditions(message)}
