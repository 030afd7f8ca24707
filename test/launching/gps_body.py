"""A stand-in for an outdoor robot: wheels, a receiver whose fix wanders, and a filter."""

import cmath
import math
import time

from geometry_msgs.msg import TransformStamped, Twist
from nav_msgs.msg import Odometry
from sensor_msgs.msg import NavSatFix, NavSatStatus
from tf2_msgs.msg import TFMessage

LAT, LON = 55.944, -3.188  # 0.2° from a UTM zone's middle; its scale is off by 4 in 10,000
METRES_A_DEGREE = 111_341.0, 62_483.0  # north and east, there
WANDER = 1.0  # metres
GAIN = 0.3  # of the filter, for each fix


class Body:
    """Points are complex, and `at` is the truth: metres east and north of LAT and LON."""

    def __init__(self, node, at, yaw):
        self._node, self.at, self.yaw, self.has_a_fix = node, at, yaw, True
        self._command, self._stepped = Twist(), time.monotonic()
        self._tf = node.create_publisher(TFMessage, "tf", 100)
        self._odometry = node.create_publisher(Odometry, "odom", 1)
        self._filtered = node.create_publisher(Odometry, "odometry/filtered", 1)
        self._fix = node.create_publisher(NavSatFix, "gps/fix", 1)
        node.create_subscription(
            Twist, "cmd_vel", lambda twist: setattr(self, "_command", twist), 1
        )
        node.create_subscription(Odometry, "odometry/gps", self._correct, 1)
        node.create_timer(0.05, self._step)
        node.create_timer(0.2, self._measure)
        self.restart_filter()

    def restart_filter(self):
        """The map frame begins anew where the robot stands, with x ahead."""
        self._turn = cmath.rect(1, -self.yaw)
        self._shift, self._at_fixes = -self._turn * self.at, {}

    @property
    def on_map(self):
        return self._turn * self.at + self._shift

    def _step(self):
        before, self._stepped = self._stepped, time.monotonic()
        seconds = min(0.1, self._stepped - before)  # on a busy computer, it slows down
        self.yaw += self._command.angular.z * seconds
        self.at += cmath.rect(self._command.linear.x * seconds, self.yaw)
        self._odometry.publish(self._report("odom", self.at, self.yaw))
        map_yaw = self.yaw + cmath.phase(self._turn)
        self._filtered.publish(self._report("map", self.on_map, map_yaw))
        links = [self._link("map", "odom", self._shift, cmath.phase(self._turn))]
        links.append(self._link("odom", "base_link", self.at, self.yaw))
        self._tf.publish(TFMessage(transforms=links))

    def _measure(self):
        seen = self.at + cmath.rect(WANDER, time.monotonic() / 5)
        fix = self._stamped(NavSatFix(), "base_link")
        fix.latitude = LAT + seen.imag / METRES_A_DEGREE[0]
        fix.longitude = LON + seen.real / METRES_A_DEGREE[1]
        fix.status.status = (
            NavSatStatus.STATUS_FIX if self.has_a_fix else NavSatStatus.STATUS_NO_FIX
        )
        fix.position_covariance[[0, 4, 8]] = WANDER**2
        fix.position_covariance_type = NavSatFix.COVARIANCE_TYPE_DIAGONAL_KNOWN
        self._at_fixes[fix.header.stamp.sec, fix.header.stamp.nanosec] = self.at
        self._fix.publish(fix)

    def _correct(self, odometry):
        stamp, position = odometry.header.stamp, odometry.pose.pose.position
        if (at := self._at_fixes.pop((stamp.sec, stamp.nanosec), None)) is not None:
            self._shift += GAIN * (complex(position.x, position.y) - self._turn * at - self._shift)

    def _stamped(self, message, frame):
        message.header.stamp, message.header.frame_id = self._node.get_clock().now().to_msg(), frame
        return message

    def _report(self, frame, at, yaw):
        odometry = self._stamped(Odometry(child_frame_id="base_link"), frame)
        odometry.pose.pose.position.x, odometry.pose.pose.position.y = at.real, at.imag
        odometry.twist.twist = self._command
        _face(odometry.pose.pose.orientation, yaw)
        return odometry

    def _link(self, parent, child, at, yaw):
        link = self._stamped(TransformStamped(child_frame_id=child), parent)
        link.transform.translation.x, link.transform.translation.y = at.real, at.imag
        _face(link.transform.rotation, yaw)
        return link


def _face(quaternion, yaw):
    quaternion.z, quaternion.w = math.sin(yaw / 2), math.cos(yaw / 2)
