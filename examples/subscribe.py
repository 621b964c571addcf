"""Print each track, with nothing but pyzmq and msgpack. Usage: python subscribe.py [ENDPOINT]"""

import sys

import msgpack
import zmq

socket = zmq.Context().socket(zmq.SUB)
socket.connect(sys.argv[1] if len(sys.argv) > 1 else "tcp://127.0.0.1:5556")
socket.subscribe("tracks/")
while True:
    topic, body = socket.recv_multipart()
    update = msgpack.unpackb(body)
    for track in update["tracks"]:
        print(update["stream"], track["id"], f"{track['azimuth_deg']:.1f}", flush=True)
