"""Run while the image is built: compiles every live solver's kernels, for each class of processor."""

import os
import subprocess
import sys
from itertools import product

from launch import numba_variables, processor_classes

PITCH_M = 0.04
SHAPES = {
    "line": [(x, 0, 0) for x in range(4)],
    "flat": [(x, y, 0) for x, y in product(range(3), range(2))],
    "solid": list(product(range(2), repeat=3)),
}
SIGNALS = ({}, {"beamform": True}, {"carrier": 2.4e9})
ESSENTIAL_SOLVERS = ("cl-ccd", "iaa", "sniht")


def compile_all():
    from streamdoa.errors import InputError
    from streamdoa.localizer import warm_up
    from streamdoa.settings.localizer import LocalizerSettings
    from streamdoa.solvers.registry import METHODS

    for solver, signal, shape in product(METHODS, SIGNALS, SHAPES.values()):
        positions = [[PITCH_M * step for step in sensor] for sensor in shape]
        try:
            warm_up(positions, LocalizerSettings(solver=solver, **signal), lambda: None)
        except InputError:  # not every method runs on every kind of signal
            if solver in ESSENTIAL_SOLVERS:
                raise


if __name__ == "__main__":
    if "NUMBA_CPU_NAME" in os.environ:
        compile_all()
    else:  # numba reads its target once, so each gets a process
        variables = [os.environ | numba_variables(name) for name in processor_classes()]
        workers = [subprocess.Popen([sys.executable, __file__], env=each) for each in variables]
        sys.exit(any([worker.wait() for worker in workers]))  # noqa: C419
