"""`streamdoa ros`: the bridge to ROS 2."""

import logging
from pathlib import Path
from typing import Annotated

import typer

from streamdoa.errors import InputError

DEFAULT_HEADING = "tcp://127.0.0.1:5571"
ROS_ARGS = "--ros-args"

log = logging.getLogger(__name__)


def command(
    endpoints: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="ENDPOINT",
            help="Services, a proxy or `streamdoa locate`. ROS's arguments go last, after `-- --ros-args`.",
        ),
    ] = None,
    stream: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Only this stream. May be repeated.")
    ] = None,
    frame_id: Annotated[
        str | None, typer.Option(metavar="FRAME", help="The tracks' frame. Default: their stream's name.")
    ] = None,
    map_frame: Annotated[str, typer.Option(metavar="FRAME", help="The positions' frame.")] = "map",
    imu: Annotated[
        str | None, typer.Option(metavar="TOPIC", help="Take the heading from this sensor_msgs/Imu topic.")
    ] = None,
    odometry: Annotated[
        str | None, typer.Option(metavar="TOPIC", help="Or from this nav_msgs/Odometry topic.")
    ] = None,
    heading: Annotated[
        str, typer.Option(metavar="ENDPOINT", help="Bind here for the services' --heading.")
    ] = DEFAULT_HEADING,
    key: Annotated[Path | None, typer.Option(metavar="PATH", help="Your secret key file, for CURVE.")] = None,
    server_key: Annotated[
        Path | None, typer.Option(metavar="PATH", help="The services' public key file, for CURVE.")
    ] = None,
) -> None:
    """Publish tracks and positions in ROS 2, and give a robot's heading to the services."""
    if imu and odometry:
        raise InputError("Give --imu or --odometry: an array has one heading.")

    import zmq

    from streamdoa.integrations.ros.bridge import Bridge
    from streamdoa.network import sockets
    from streamdoa.publish.subscriber import Subscriber
    from streamdoa.service.lifetime import run_and_exit

    words = endpoints or []
    cut = words.index(ROS_ARGS) if ROS_ARGS in words else len(words)
    first, *others = words[:cut] or [sockets.DEFAULT_ENDPOINT]
    subscriber = Subscriber(first, stream=stream, key=key, server_key=server_key, positions=True)
    for endpoint in others:
        subscriber.connect(endpoint)
    bridge = Bridge(subscriber, frame_id, map_frame, words[cut:])
    if topic := imu or odometry:
        link = sockets.bind(zmq.PUB, heading)
        bridge.send_headings(topic, bool(odometry), link, stream or ())
        log.info("Sending headings on %s", link.endpoint)
    run_and_exit(bridge.run, bridge.stop)
