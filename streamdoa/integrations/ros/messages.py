"""Tracks and positions as standard messages for RViz. Its axes are ours: x ahead, y left, z up."""

import math
from collections.abc import Sequence
from typing import Any

from builtin_interfaces.msg import Duration
from geometry_msgs.msg import Point, Pose, PoseArray, Quaternion, Vector3
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from streamdoa.positions.results import Position
from streamdoa.results import Track

COLOURS = ((37, 105, 208), (210, 86, 11), (23, 134, 82), (185, 58, 155), (116, 81, 214), (147, 113, 0))
"""As on the live page: source 1 has the first."""
ARROW_M, SHAFT_M, TEXT_M = 1.0, 0.04, 0.2
DEVIATIONS = 2
LIFETIME_S = 2
"""RViz drops markers that are not renewed, so a service that dies leaves none behind."""


def track_messages(header: Any, tracks: Sequence[Track]) -> tuple[Any, Any]:
    """A pose at the origin whose +x points at each source; and arrows labelled by `source_id`."""
    poses, markers = [], [Marker(header=header, action=Marker.DELETEALL)]
    for track in tracks:
        azimuth, elevation = math.radians(track.azimuth_deg), math.radians(track.elevation_deg or 0.0)
        poses.append(Pose(orientation=_towards(azimuth, elevation)))
        arrow = _marker(header, "tracks", track.source_id, track.active, Marker.ARROW)
        arrow.pose, arrow.scale = poses[-1], Vector3(x=ARROW_M, y=SHAFT_M, z=SHAFT_M)
        reach = ARROW_M + TEXT_M
        level = reach * math.cos(elevation)
        tip = Point(x=level * math.cos(azimuth), y=level * math.sin(azimuth), z=reach * math.sin(elevation))
        markers += [arrow, _label(header, track.source_id, track.active, tip)]
    return PoseArray(header=header, poses=poses), MarkerArray(markers=markers)


def position_messages(header: Any, sources: Sequence[Position]) -> tuple[Any, Any]:
    """A pose at each source, with z = 0 if that is unknown; and labelled ellipsoids of two deviations."""
    poses, markers = [], [Marker(header=header, action=Marker.DELETEALL)]
    for source in sources:
        poses.append(Pose(position=Point(x=source.x, y=source.y, z=source.z or 0.0)))
        wide, narrow, tilt = source.ellipse()
        blob = _marker(header, "sources", source.id, source.active, Marker.SPHERE)
        blob.pose = Pose(position=poses[-1].position, orientation=_towards(math.radians(tilt), 0.0))
        x, y, z = (max(2 * DEVIATIONS * size, SHAFT_M) for size in (wide, narrow, source.z_std or 0.0))
        blob.scale, blob.color.a = Vector3(x=x, y=y, z=z), blob.color.a / 2
        above = Point(x=source.x, y=source.y, z=(source.z or 0.0) + z / 2 + TEXT_M)
        markers += [blob, _label(header, source.id, source.active, above)]
    return PoseArray(header=header, poses=poses), MarkerArray(markers=markers)


def heading_deg(orientation: Any) -> float | None:
    """The azimuth of a frame's +x, or None if the quaternion is unset or +x points straight up or down."""
    x, y, z, w = orientation.x, orientation.y, orientation.z, orientation.w
    east, north = w * w + x * x - y * y - z * z, 2 * (w * z + x * y)
    return math.degrees(math.atan2(north, east)) if 1e-3 < math.hypot(east, north) < math.inf else None


def _towards(azimuth: float, elevation: float) -> Any:
    """A yaw, then a pitch. A positive pitch is downward in ROS."""
    cos_yaw, sin_yaw = math.cos(azimuth / 2), math.sin(azimuth / 2)
    cos_pitch, sin_pitch = math.cos(elevation / 2), -math.sin(elevation / 2)
    return Quaternion(
        x=-sin_yaw * sin_pitch, y=cos_yaw * sin_pitch, z=sin_yaw * cos_pitch, w=cos_yaw * cos_pitch
    )


def _marker(header: Any, group: str, number: int, active: bool, kind: int) -> Any:
    red, green, blue = (value / 255 for value in COLOURS[(number - 1) % len(COLOURS)])
    colour = ColorRGBA(r=red, g=green, b=blue, a=1.0 if active else 0.35)
    lifetime = Duration(sec=LIFETIME_S)
    return Marker(header=header, ns=group, id=number % 2**31, type=kind, color=colour, lifetime=lifetime)


def _label(header: Any, number: int, active: bool, place: Any) -> Any:
    label = _marker(header, "labels", number, active, Marker.TEXT_VIEW_FACING)
    label.pose, label.scale, label.text = Pose(position=place), Vector3(z=TEXT_M), str(number)
    return label
