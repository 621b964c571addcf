"""Every experiment, by name."""

from tools.papers import curves, elastic, learning, matching, robust

EXPERIMENTS = {
    experiment.name: experiment
    for paper in (elastic, learning, robust, matching, curves)
    for experiment in paper.EXPERIMENTS
}
