"""Run while the image is built: compiles every live solver's kernels, for each class of processor."""

import os
import subprocess
import sys
from itertools import product

from launch import numba_variables, processor_classes

STEPS_M = (0.0, 0.04, 0.08, 0.12)
SHAPES = {
    "line": [(x, 0, 0) for x in STEPS_M],
    "flat": [(x, y, 0) for x, y in product(STEPS_M[:3], STEPS_M[:2])],
    "solid": list(product(STEPS_M[:2], repeat=3)),
}
SIGNALS = ({}, {"beamform": True}, {"carrier": 2.4e9}, {"carrier": 2.4e9, "band": (0, 1000)})
ESSENTIAL_SOLVERS = ("cl-ccd", "iaa", "sniht")
FEATURES = [
    ("respeaker-usb", {"reference": "5", "dereverb": True, "beam": ["0"]}),
    (SHAPES["flat"], {"sensitivity": "high", "ignore_steady": True}),
    ("ambix-1", {"beamform": True}),  # as for a sphere or a SOFA file
]
"""These have kernels of their own, which are built for the default solver."""


def compile_all():
    from streamdoa.errors import InputError
    from streamdoa.localizer import warm_up
    from streamdoa.settings.localizer import LocalizerSettings
    from streamdoa.solvers.registry import METHODS

    for solver, signal, positions in product(METHODS, SIGNALS, SHAPES.values()):
        try:
            warm_up(positions, LocalizerSettings(solver=solver, **signal))
        except InputError:  # not every method runs on every kind of signal
            if solver in ESSENTIAL_SOLVERS:
                raise
    for array, options in FEATURES:
        warm_up(array, LocalizerSettings.parse(options))


if __name__ == "__main__":
    if "NUMBA_CPU_NAME" in os.environ:
        compile_all()
    else:  # numba reads its target once, so each gets a process
        variables = [os.environ | numba_variables(name) for name in processor_classes()]
        workers = [subprocess.Popen([sys.executable, __file__], env=each) for each in variables]
        sys.exit(any([worker.wait() for worker in workers]))  # noqa: C419
