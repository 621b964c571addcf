import numpy as np
import pytest
from scipy.sparse import csr_array

from streamdoa.errors import InputError
from streamdoa.solvers import METHODS, solve
from tests.solvers.problems import EVERY, sparse

CASE = sparse(sensors=6, atoms=50, sources=2, count=9)
A, Y, S = CASE.dictionary, CASE.snapshots, CASE.covariance


def spoiled(array, index, value):
    array = array.copy()
    array[index] = value
    return array


def from_covariance(covariance):
    return {"snapshots": None, "covariance": covariance}


def refused(method, message, **changes):
    with pytest.raises(InputError, match=message) as caught:
        solve(method, **{"dictionary": A, "snapshots": Y, "n_sources": 2, **changes})
    return isinstance(caught.value, ValueError)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"dictionary": A[0]}, r"dictionary must have shape \(sensors, atoms\)"),
        ({"dictionary": A[:, :0]}, "dictionary is empty"),
        ({"dictionary": [[1, 2], [3]]}, "dictionary must be a rectangular"),
        ({"dictionary": "steering.npy"}, "dictionary must be a dense array of numbers"),
        ({"dictionary": csr_array(A)}, "dictionary must be a dense array of numbers"),
        ({"dictionary": spoiled(A, (2, 7), np.nan)}, "dictionary holds NaN.* atom 7"),
        ({"dictionary": spoiled(A, (2, 7), np.inf)}, "dictionary holds NaN, infinity.* atom 7"),
        ({"dictionary": spoiled(A, np.s_[:, 4], 0)}, "dictionary has a zero atom: remove column 4"),
        ({"snapshots": Y[:5]}, r"snapshots must have shape \(6, count\)"),
        ({"snapshots": Y.T}, "snapshots must .*transpose it"),
        ({"snapshots": Y[:, :, None]}, "snapshots must have shape"),
        ({"snapshots": 1.0}, "snapshots must have shape"),
        ({"snapshots": Y[:, :0]}, "snapshots is empty"),
        (
            {"snapshots": spoiled(Y, (1, 3), np.inf)},
            r"snapshots holds NaN or infinity, first at index \(1, 3\)",
        ),
        ({"snapshots": np.ma.masked_greater(Y.real, 0)}, "snapshots has masked entries"),
        ({"snapshots": Y * 1e200}, "level of snapshots"),
        ({"snapshots": Y * 1e-200}, "level of snapshots"),
        ({"snapshots": None}, "either snapshots or covariance"),
        ({"covariance": S}, "only one of them"),
        (from_covariance(S[:5, :5]), r"covariance must have shape \(6, 6\)"),
        (from_covariance(spoiled(S, (0, 0), np.nan)), "covariance holds NaN"),
        (from_covariance(Y @ Y.T), "covariance must be Hermitian"),
        (from_covariance(-S), "covariance must be positive semidefinite"),
        ({"n_sources": 0}, "n_sources must be a whole number"),
        ({"n_sources": -1}, "n_sources must be a whole number"),
        ({"n_sources": 1.5}, "n_sources must be a whole number"),
        ({"n_sources": True}, "n_sources must be a whole number"),
        ({"n_sources": "2"}, "n_sources must be a whole number"),
        ({"n_sources": 51}, "n_sources is 51, but the dictionary has only 50 atoms"),
        ({"noise_power": -1}, "noise_power must be"),
        ({"noise_power": np.nan}, "noise_power must be"),
        ({"max_iterations": 0}, "max_iterations must be"),
        ({"tolerance": -1e-3}, "tolerance must be"),
        ({"threshold": 1}, "threshold must be at least 0 and below 1"),
        ({"peaks": "no"}, "peaks must be one of"),
        ({"neighbours": np.zeros((49, 2))}, "neighbours must have 50 rows"),
        ({"neighbours": np.full((50, 2), 50)}, "neighbours must .* from 0 to 49"),
        ({"start": np.ones(50)}, "start must be a Solution"),
        ({"start": solve("bartlett", A[:, :20], Y)}, r"start is for a dictionary of shape \(6, 20\)"),
        ({"n_source": 2}, "no option 'n_source'. Did you mean 'n_sources'"),
    ],
)
def test_every_method_names_the_argument_at_fault(changes, message):
    assert all(refused(method, message, **changes) for method in EVERY)


@pytest.mark.parametrize("method", EVERY)
def test_the_source_count_follows_the_registry(method):
    most = METHODS[method].max_sources(6)
    assert len(solve(method, A, Y, most, max_iterations=3).support) == most
    assert refused(
        method, f"n_sources is {most + 1}, but .* at most {most} with 6 sensors", n_sources=most + 1
    )
    if METHODS[method].needs_count:
        assert refused(method, f"{method} needs n_sources", n_sources=None)


@pytest.mark.parametrize(
    ("method", "changes", "message"),
    [
        ("cl_omp", {}, "Unknown method 'cl_omp'. Did you mean 'cl-omp'"),
        (None, {}, "Unknown method None"),
        ("music", {"norm": (1, 1)}, "music has no option 'norm'"),
        ("sniht", {"norm": (3, 1)}, "norm must be one of"),
        ("sniht", {"norm": 1}, "norm must be one of"),
        ("cl-ccd", {"rule": "newton"}, "rule must be one of"),
        ("cl-ccd", {"n_sources": None}, "needs n_sources or noise_power"),
        ("cl-bcd", {"prune": 1}, "prune must be"),
        ("spice", {"version": "c"}, "version must be one of"),
        ("likes", {"noise": 0.1}, "noise must be one of"),
        ("iaa", {"amplitudes": True}, "amplitudes must be one of"),
        (
            "iaa",
            {"amplitudes": "capon", **from_covariance(S)},
            "amplitudes can only be estimated from snapshots",
        ),
        ("co-lasso-eg", {"penalty": -1}, "penalty must be"),
        ("lasso", {"weights": np.ones(49)}, "weights must be 50 positive numbers"),
        ("lasso", {"weights": np.zeros(50)}, "weights must be 50 positive numbers"),
        ("elastic-net", {"weights": np.full(50, np.nan)}, "weights must be 50 positive numbers"),
        ("saen", {"alphas": [1, 0]}, "alphas must be"),
        ("saen", {"debias": "yes"}, "debias must be one of"),
    ],
)
def test_a_methods_own_options_are_checked(method, changes, message):
    assert refused(method, message, **changes)
