"""What each method can do live. Reading this loads no compiler."""

import math

from streamdoa.errors import InputError, suggestion
from streamdoa.solvers.registry import METHODS

WIDEBAND = ("cl-ccd", "iaa", "sniht", "cl-omp", "cl-bcd", "music", "bartlett")
"""These run on audio too. Every method runs on narrowband IQ."""
_LIMITED_ON_AUDIO = ("music", "sniht")
"""These fit all the sources in each band, so the bands together resolve no more than one does."""

ADVICE = {
    "cl-ccd": "Most uses: it is the default, the most accurate in rooms and the cheapest",
    "iaa": "Coherent sources, or sensors with unequal noise",
    "sniht": "Clicks, sparks or other impulsive noise on some sensors",
    "cl-omp": "No memory from one window to the next",
    "cl-bcd": "Comparing with cl-ccd, which has the same model",
    "music": "A baseline; needs incoherent sources",
    "bartlett": "A baseline (SRP-PHAT on audio); sources a beam apart",
    "spice": "More sources than sensors, on a sparse array",
    "likes": "As spice, with sharper peaks",
    "slim": "Few iterations and a sparse spectrum",
    "co-lasso-eg": "More sources than sensors, given a long window",
    "saen": "Windows of one snapshot or a few",
    "elastic-net": "Comparing with saen",
    "lasso": "Comparing with saen",
    "somp": "A greedy baseline; sources a beam apart",
    "m-sbl": "A baseline for covariance learning",
    "samv2": "A baseline for covariance learning",
}


def check_method(name: str, narrowband: bool, sensors: int, sources: int | None) -> None:
    """Raises InputError, with the reason, if the method cannot do this."""
    if name not in METHODS:
        raise InputError(f"Unknown solver {name!r}. {suggestion(name, METHODS)}")
    if not narrowband and name not in WIDEBAND:
        raise InputError(
            f"The solver {name} fits one frequency, so it cannot run on wideband audio. "
            f"For narrowband IQ give the carrier; for audio choose one of {', '.join(WIDEBAND)}."
        )
    limits = {
        other: METHODS[other].max_sources(sensors) if narrowband or other in _LIMITED_ON_AUDIO else math.inf
        for other in (METHODS if narrowband else WIDEBAND)
    }
    if sources and sources > limits[name]:
        able = ", ".join(other for other, most in limits.items() if most >= sources)
        raise InputError(
            f"{sources} sources are too many for the solver {name}, which can resolve at most {limits[name]} "
            f"with {sensors} sensors: ask for fewer" + (f", or choose one of {able}." if able else ".")
        )
