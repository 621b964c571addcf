"""Loading a stream's kernels before its samples come, when its rate can only be guessed."""

from collections.abc import Callable

from streamdoa.arrays import ArraySpec
from streamdoa.kernels.notice import when_compiling
from streamdoa.localizer.localizer import Localizer
from streamdoa.planning.limits import TRIAL_RATE, trial_rate
from streamdoa.settings.localizer import LocalizerSettings


def warm_up(
    array: ArraySpec,
    settings: LocalizerSettings,
    on_compile: Callable[[], None] = lambda: None,
    *,
    sample_rate: float | None = None,
    stream: str = "default",
) -> Localizer:
    """Check `settings` and load their kernels. If any must be compiled, call `on_compile` first.

    That takes a Localizer, which serves the stream too if its rate and its settings turn out to be right.
    """
    if settings.carrier and not sample_rate:
        sample_rate = min(TRIAL_RATE, 1000 / settings.interval)
        channel = {"band": (0.0, sample_rate / 8), "noise": None} if settings.band else {}
        settings = settings.model_copy(update={"window": None, **channel})
    elif not sample_rate:
        sample_rate = trial_rate(settings, settings.load_array(array))
    with when_compiling(on_compile):
        return Localizer(array, sample_rate, stream=stream, **dict(settings))
