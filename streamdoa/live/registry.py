"""The live estimators by name. Each is imported only when it is asked for."""

from importlib import import_module
from typing import cast

from streamdoa.live.base import Estimator, Search

_OWN = {
    # name: its module, and what makes it on audio and on IQ. All others on IQ come from the library.
    "cl-ccd": ("cl_ccd", "ClCcd", "NarrowbandClCcd"),
    "iaa": ("iaa", "Iaa", "NarrowbandIaa"),
    "sniht": ("sniht", "WidebandSniht", "NarrowbandSniht"),
    "cl-omp": ("wideband", "ClOmp", None),
    "cl-bcd": ("wideband", "ClBcd", None),
    "music": ("beams", "Music", "Music"),
    "bartlett": ("beams", "Bartlett", "Bartlett"),
}


def make_estimator(name: str, search: Search) -> Estimator:
    """The plan has checked that the method can do this search."""
    module, on_audio, on_iq = _OWN.get(name, (None, None, None))
    if maker := on_iq if search.narrowband else on_audio:
        return cast(Estimator, getattr(import_module(f"streamdoa.live.{module}"), maker)(search))
    from streamdoa.live.library import LibraryEstimator

    return LibraryEstimator(search, name)
