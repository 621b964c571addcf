"""A ROS 2 node that republishes a subscriber's messages, and sends headings the other way."""

import logging
import re
import threading
import time
from collections.abc import Sequence
from typing import Any

import rclpy
from geometry_msgs.msg import PoseArray
from nav_msgs.msg import Odometry
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import qos_profile_sensor_data
from rclpy.signals import SignalHandlerOptions
from rclpy.time import Time
from sensor_msgs.msg import Imu
from std_msgs.msg import Header
from visualization_msgs.msg import MarkerArray

from streamdoa.errors import InputError
from streamdoa.heading import encode_heading
from streamdoa.integrations.ros.messages import heading_deg, position_messages, track_messages
from streamdoa.network.sockets import Link
from streamdoa.positions.results import Positions
from streamdoa.publish.subscriber import Subscriber
from streamdoa.results import Update

QUEUE = 10
POLL_S, SILENCE_S = 0.2, 3.0
CLOCK_TOLERANCE_S = 5.0
"""A stamp further from the present is a bag's or a simulator's, and no Unix time of this moment."""
MAX_TOPICS = 256
LATEST_STAMP = 2**31

log = logging.getLogger(__name__)


class Bridge:
    """Tracks are in the frame `frame_id`, by default their stream's name, and positions in `map_frame`."""

    def __init__(
        self, subscriber: Subscriber, frame_id: str | None, map_frame: str, ros_args: Sequence[str] = ()
    ) -> None:
        try:
            rclpy.init(args=["streamdoa", *ros_args], signal_handler_options=SignalHandlerOptions.NO)
            self._node = rclpy.create_node("streamdoa")
        except RuntimeError as error:
            raise InputError(f"ROS 2 did not start: {error}") from None
        self._subscriber, self._frame_id, self._map_frame = subscriber, frame_id, map_frame
        self._publishers: dict[str, tuple[Any, Any]] = {}
        self._awaited_heading: str | None = None
        self._stop = threading.Event()

    def send_headings(self, topic: str, odometry: bool, link: Link, streams: Sequence[str]) -> None:
        """Pass the yaw of an Imu or Odometry topic on, to `streams` or else to all that have been heard."""

        def relay(message: Any) -> None:
            self._awaited_heading = None
            unset = not odometry and message.orientation_covariance[0] == -1
            heading = heading_deg(message.pose.pose.orientation if odometry else message.orientation)
            if unset or heading is None:
                log.warning("%s has no orientation. Give a topic that has, such as an IMU filter's.", topic)
                return
            stamp = message.header.stamp.sec + message.header.stamp.nanosec / 1e9
            unix_time = stamp if abs(stamp - time.time()) < CLOCK_TOLERANCE_S else None
            for stream in streams or {"default", *self._subscriber.statuses.copy()}:
                link.socket.send_multipart(encode_heading(heading, stream, unix_time))

        try:
            self._node.create_subscription(
                Odometry if odometry else Imu, topic, relay, qos_profile_sensor_data
            )
        except (ValueError, rclpy.exceptions.NameValidationException) as error:
            raise InputError(f"Bad topic {topic!r}: {error}") from None
        self._awaited_heading = f"{'nav_msgs/Odometry' if odometry else 'sensor_msgs/Imu'} on {topic}"

    def run(self) -> int:
        """Until `stop`. ROS's callbacks get a thread of their own, which alone uses the heading socket."""
        executor = SingleThreadedExecutor()
        executor.add_node(self._node)
        spinner = threading.Thread(target=executor.spin, name="ros", daemon=True)
        spinner.start()
        start = heard = time.monotonic()
        while not self._stop.is_set():
            message, now = self._subscriber.receive(POLL_S), time.monotonic()
            if isinstance(message, Update | Positions):
                self._publish(message)
            if message:
                heard = now
            elif now - heard > SILENCE_S:
                log.warning(
                    "Nothing comes from %s. Check the address and any keys.", self._subscriber.endpoint
                )
            if self._awaited_heading and now - start > SILENCE_S:
                log.warning("No %s has come. Check the topic's name and type.", self._awaited_heading)
                self._awaited_heading = None
        executor.shutdown()
        spinner.join()
        self._node.destroy_node()
        rclpy.shutdown()
        return 0

    def stop(self) -> None:
        self._stop.set()

    def _publish(self, message: Update | Positions) -> None:
        if isinstance(message, Update):
            name = _token(message.stream)
            topic, header = f"{name}/tracks", self._header(message, self._frame_id or name)
            made = track_messages(header, message.tracks)
        else:
            topic, header = f"{_token(message.name)}/positions", self._header(message, self._map_frame)
            made = position_messages(header, message.sources)
        if topic not in self._publishers:
            if len(self._publishers) == MAX_TOPICS:
                log.warning(
                    "There are over %d streams, so some are left out. Choose with --stream.", MAX_TOPICS
                )
                return
            poses = self._node.create_publisher(PoseArray, f"~/{topic}", QUEUE)
            self._publishers[topic] = (
                poses,
                self._node.create_publisher(MarkerArray, f"~/{topic}/markers", QUEUE),
            )
            log.info("Publishing on %s, in the frame %s", poses.topic_name, header.frame_id)
        for publisher, each in zip(self._publishers[topic], made, strict=True):
            publisher.publish(each)

    def _header(self, message: Update | Positions, frame_id: str) -> Any:
        """Stamped when the sound was heard if that is known, and else now."""
        stamp = self._node.get_clock().now()
        simulated = self._node.get_parameter("use_sim_time").value
        if message.unix_time and 0 < message.unix_time < LATEST_STAMP and not simulated:
            stamp = Time(nanoseconds=round(message.unix_time * 1e9))
        return Header(stamp=stamp.to_msg(), frame_id=frame_id)


def _token(name: str) -> str:
    """`name` as a part of a ROS name, which has ASCII letters, digits and single underscores."""
    token = re.sub("[^A-Za-z0-9]+", "_", name)[:100]
    return token if token[:1].isalpha() else f"s{token}"
