"""CL-BCD: all powers at once by the power rule, gamma = p / q^2 (the paper's Algorithm 1).

Its equation 17, the likelihood rule, diverges when it is applied to all atoms at once.
"""

from streamdoa.solvers.learning import learn
from streamdoa.solvers.problem import Estimate, Problem


def run(problem: Problem, *, prune: float = 0.0) -> Estimate:
    """`prune` drops for good the atoms that fall below this share of the largest power."""
    return learn(problem, lambda _, model, __: model.evidence / model.precision**2, prune)
