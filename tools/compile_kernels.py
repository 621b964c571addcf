"""Compile every kernel into numba's cache, two at a time, so that no test need wait for it."""

from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress

from streamdoa.errors import InputError
from streamdoa.localizer import warm_up
from streamdoa.settings.localizer import LocalizerSettings
from streamdoa.solvers import METHODS


def compile_for(carrier):
    for solver in METHODS:
        with suppress(InputError):  # not every method runs on audio
            warm_up(
                "respeaker-usb", LocalizerSettings(solver=solver, carrier=carrier, sources=1), lambda: None
            )


if __name__ == "__main__":
    with ProcessPoolExecutor(2) as pool:
        list(pool.map(compile_for, [None, 2e9]))
