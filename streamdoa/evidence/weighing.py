"""The gains of the directions that a solver other than CL-CCD has found. A ballot's worth depends on them."""

import numpy as np

from streamdoa.kernels.compiled import bind
from streamdoa.kernels.fusing import Step
from streamdoa.live.base import Estimator
from streamdoa.live.cl_ccd import ClCcd, Limits, bind_steps
from streamdoa.live.model import aim, make_model


def weighing_steps(estimator: Estimator) -> tuple[Step, ...]:
    """What to do after each of the estimator's updates. It fits a copy of the solver's model."""
    if isinstance(estimator, ClCcd):
        return ()
    search, found = estimator.search, estimator.model.directions
    copy = make_model(search.window, len(found))
    cycle, _ = bind_steps(copy, search, np.zeros(len(search.grid)), moves=False)
    aim_at = bind(aim, copy, search.window.statistics, then=(0,))
    keep_all = Limits(0.0, 0.0, len(found))

    def weigh() -> None:
        # Slots change hands from one window to the next, so the first is fitted first, from nothing.
        copy.directions[...], copy.powers[...] = found, 0
        copy.directions["gain"] = 0
        for slot in np.flatnonzero(found["used"]).tolist():
            aim_at(slot)
        cycle(keep_all)
        cycle(keep_all)
        found["gain"] = copy.directions["gain"]

    return (weigh,)
