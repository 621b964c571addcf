"""A ROS 2 node that prints what the bridge publishes, and publishes a robot's orientation.

peer.py [X,Y,Z,W] TOPIC...
"""

import json
import sys
from functools import partial

import rclpy
from geometry_msgs.msg import PoseArray, Quaternion
from nav_msgs.msg import Odometry
from sensor_msgs.msg import Imu
from visualization_msgs.msg import MarkerArray


def plain(value):
    if hasattr(value, "get_fields_and_field_types"):
        return {name: getattr(value, name) for name in value.get_fields_and_field_types()}
    return list(value)


def show(topic, message):
    print(json.dumps({"topic": topic} | plain(message), default=plain), flush=True)


def turn():
    orientation = Quaternion(**dict(zip("xyzw", json.loads(sys.argv[1]), strict=True)))
    imu, odometry, raw = Imu(orientation=orientation), Odometry(), Imu()
    imu.header.stamp = node.get_clock().now().to_msg()
    odometry.pose.pose.orientation = orientation
    raw.orientation_covariance[0] = -1
    for publisher, message in zip(publishers, (imu, odometry, raw), strict=True):
        publisher.publish(message)


rclpy.init()
node = rclpy.create_node("peer")
for name in sys.argv[2:]:
    node.create_subscription(
        MarkerArray if name.endswith("markers") else PoseArray, name, partial(show, name), 10
    )
publishers = [
    node.create_publisher(*kind, 10) for kind in ((Imu, "/imu"), (Odometry, "/odom"), (Imu, "/raw"))
]
node.create_timer(0.05, turn)
rclpy.spin(node)
