"""Stands in for `streamdoa run INPUT --array FILE --publish ENDPOINT`, and locates nothing.

It is the least that a Python service on pyzmq can cost: the `relay` row of the CPU benchmark.
"""

import itertools
import sys

import msgpack
import zmq

FRAMES_AN_UPDATE, FRAMES_A_STATUS = 2, 64


def main():
    if "--publish" not in sys.argv:
        raise SystemExit(__doc__)
    context = zmq.Context()
    frames, updates = context.socket(zmq.SUB), context.socket(zmq.PUB)
    updates.bind(sys.argv[sys.argv.index("--publish") + 1])
    frames.subscribe(b"")
    frames.connect(sys.argv[sys.argv.index("run") + 1])
    for count in itertools.count(1):
        index = msgpack.unpackb(frames.recv_multipart()[1])["sample_index"]
        if count % FRAMES_AN_UPDATE == 0:
            updates.send_multipart([b"tracks/default/", msgpack.packb({"sample_index": index, "tracks": []})])
        if count % FRAMES_A_STATUS == 0:
            status = {"samples_processed": sys.maxsize, "samples_lost": 0, "solves_skipped": 0}
            updates.send_multipart([b"status/default/", msgpack.packb(status)])


if __name__ == "__main__":
    main()
