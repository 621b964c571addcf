"""Speed and memory benchmarks for Linux. Run each on an idle machine as `python -m tools.benchmarks.NAME`.

cpu         against ODAS and pyroomacoustics       latency  from a frame to its update
narrowband  live IQ updates against a cold solve   startup  to the first update
throughput  fast IQ over ZeroMQ on one core        memory   over hours of audio
scaling     with sensors, sources and window       vectors  vector instructions in the kernels
bands       four channels of a KrakenSDR at once   bearings IQ with reflections, packets and noise
locating    positions, by arrays and sources
audio       beams, dereverberation and playback
"""

import os

# As in the service. This runs before any benchmark imports NumPy.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# An installed package has its bytecode. Without it, every start that is measured would parse the source.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
