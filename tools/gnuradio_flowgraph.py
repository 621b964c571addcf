"""A GNU Radio flowgraph: four antennas that hear one emitter, into a ZMQ sink. Prints the sink's endpoint.

It runs in the Python that GNU Radio was installed for, and needs nothing of streamdoa.

    python3 tools/gnuradio_flowgraph.py --sink pub --tags --azimuth 40
"""

import argparse
import cmath
import math

import pmt
from gnuradio import analog, blocks, gr, zeromq

LIGHT = 299_792_458.0
CARRIER = 915e6
ANTENNAS = ((0.1, 0.0), (0.0, 0.1), (-0.1, 0.0), (0.0, -0.1))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--endpoint", default="tcp://127.0.0.1:5555")
    parser.add_argument("--sink", choices=("pub", "push"), default="pub")
    parser.add_argument("--tags", action="store_true")
    parser.add_argument("--key", default="")
    parser.add_argument("--azimuth", type=float, default=40.0)
    parser.add_argument("--sample-rate", type=float, default=250e3)
    options = parser.parse_args()

    graph, size, count = gr.top_block(), gr.sizeof_gr_complex, len(ANTENNAS)
    emitter = analog.noise_source_c(analog.GR_GAUSSIAN, 0.1, 1)
    throttle = blocks.throttle(size, options.sample_rate)
    vectors = blocks.streams_to_vector(size, count)
    graph.connect(emitter, throttle)
    angle = math.radians(options.azimuth)
    for channel, (x, y) in enumerate(ANTENNAS):
        nearer = x * math.cos(angle) + y * math.sin(angle)
        phase = blocks.multiply_const_cc(cmath.exp(2j * math.pi * CARRIER * nearer / LIGHT))
        total = blocks.add_cc()
        graph.connect(throttle, phase, total, (vectors, channel))
        graph.connect(analog.fastnoise_source_c(analog.GR_GAUSSIAN, 0.03, 2 + channel, 8192), (total, 1))

    # Radio sources tag their streams. These tags have the shapes of a USRP's.
    clock = pmt.make_tuple(pmt.from_uint64(1), pmt.from_double(0.5))
    strobe = blocks.tags_strobe(size * count, clock, 10_000, pmt.intern("rx_time"))
    tagged = blocks.add_vcc(count)
    arguments = (size, count, options.endpoint, 100, options.tags, -1)
    sink = zeromq.pub_sink(*arguments, options.key) if options.sink == "pub" else zeromq.push_sink(*arguments)
    graph.connect(vectors, tagged, sink)
    graph.connect(strobe, (tagged, 1))
    print(sink.last_endpoint(), flush=True)
    graph.run()


if __name__ == "__main__":
    main()
