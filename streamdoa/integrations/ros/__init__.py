"""The bridge to ROS 2. It needs rclpy and the standard messages, which come with ROS."""

from importlib.util import find_spec

from streamdoa.errors import InputError

_NEEDED = ("rclpy", "geometry_msgs", "nav_msgs", "sensor_msgs", "visualization_msgs")

if _missing := [name for name in _NEEDED if find_spec(name) is None]:
    raise InputError(
        f"The ROS 2 bridge cannot find {_missing[0]}. Source your ROS installation's setup.bash, and run "
        "streamdoa with that installation's Python."
    )
