"""Write west.wav, east.wav and poses.csv: one talker in a room, heard by two `respeaker-6mic` arrays.

    python examples/simulate_room.py [FOLDER]

The arrays stand at 0,0 and 3,0, and the talker at 1,2. Needs pyroomacoustics.
"""

import sys
from pathlib import Path

import numpy as np
import pyroomacoustics
import soundfile

from streamdoa.arrays import load_array
from streamdoa.demo.voice import Voice

RATE, SECONDS, RT60_S, NOISE = 16000, 6, 0.3, 1e-3
ROOM = (6.0, 5.0, 2.8)
ORIGIN = np.array([1.5, 1.2, 1.0])
"""Where 0,0 lies in the room, at table height."""
ARRAYS = {"west": (0, 0, 0), "east": (3, 0, 0)}
TALKER = (1, 2, 0.5)

folder = Path(sys.argv[1] if len(sys.argv) > 1 else ".")
rows = "".join(f"{name},{x},{y},{z},0\n" for name, (x, y, z) in ARRAYS.items())
(folder / "poses.csv").write_text(f"stream,x,y,z,rotation_deg\n{rows}")
array = load_array("respeaker-6mic")
absorption, order = pyroomacoustics.inverse_sabine(RT60_S, ROOM)
speech = Voice(130, RATE, seed=1).at(np.arange(SECONDS * RATE) / RATE)
rng = np.random.default_rng(0)
for name, place in ARRAYS.items():
    room = pyroomacoustics.ShoeBox(
        ROOM, RATE, materials=pyroomacoustics.Material(absorption), max_order=order
    )
    room.add_source(ORIGIN + TALKER, signal=speech)
    room.add_microphone_array((ORIGIN + place + array.positions).T)
    room.simulate()
    samples = NOISE * rng.standard_normal((len(speech), array.device_channels))
    samples[:, array.channels] += 0.5 * room.mic_array.signals.T[: len(speech)]
    soundfile.write(folder / f"{name}.wav", samples, RATE)
