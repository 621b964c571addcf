"""The live estimators by name. Each is imported only when it is asked for."""

from importlib import import_module
from typing import cast

from streamdoa.live.base import Estimator, Search

_OWN = {
    # name: what makes it on audio and on IQ. All others on IQ come from the library.
    "cl-ccd": ("cl_ccd.ClCcd", "narrowband.NarrowbandClCcd"),
    "iaa": ("iaa.Iaa", "iaa.NarrowbandIaa"),
    "sniht": ("sniht.WidebandSniht", "sniht_iq.NarrowbandSniht"),
    "cl-omp": ("wideband.ClOmp", None),
    "cl-bcd": ("wideband.ClBcd", None),
    "music": ("beams.Music", "beams.Music"),
    "bartlett": ("beams.Bartlett", "beams.Bartlett"),
}


def make_estimator(name: str, search: Search) -> Estimator:
    """The plan has checked that the method can do this search."""
    on_audio, on_iq = _OWN.get(name, (None, None))
    if maker := on_iq if search.narrowband else on_audio:
        module, maker = maker.split(".")
        return cast(Estimator, getattr(import_module(f"streamdoa.live.{module}"), maker)(search))
    from streamdoa.live.library import LibraryEstimator

    return LibraryEstimator(search, name)
