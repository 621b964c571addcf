import subprocess
import sys
import tracemalloc

import numpy as np
import pytest

from streamdoa import InputError, solve
from streamdoa.solvers import METHODS, memory


def huge(*shape):
    """It takes no memory itself."""
    return np.broadcast_to(np.complex128(1), shape)


@pytest.mark.parametrize(
    ("method", "sensors", "atoms", "count", "words"),
    [
        ("iaa", 10**6, 10, 1, "sensors x sensors. Use fewer sensors"),
        ("cl-ccd", 1000, 10**9, 1, "sensors x atoms. Use fewer atoms"),
        ("sniht", 8, 10**6, 10**6, "atoms x snapshots. Use fewer snapshots"),
        ("music", 8, 100, 10**12, "give covariance="),
    ],
)
def test_a_problem_too_large_is_refused_at_once(method, sensors, atoms, count, words):
    with pytest.raises(InputError, match=f"does not fit in memory: {method} needs at least .* GiB.*{words}"):
        solve(method, huge(sensors, atoms), huge(sensors, count), 2)


def test_a_transposed_problem_is_still_named_as_such():
    with pytest.raises(InputError, match="transpose"):
        solve("sniht", np.ones((8, 10**5)), np.ones((10**5, 8)), 2)


@pytest.mark.parametrize("dtype", [np.float32, np.complex128])
@pytest.mark.parametrize("method", METHODS)
def test_the_estimate_never_exceeds_what_a_solve_takes(method, dtype):
    rng = np.random.default_rng(0)
    for sensors, atoms, count in [(120, 6, 2), (30, 3000, 1), (4, 300, 300), (12, 6, 3000)]:
        dictionary, snapshots = (rng.standard_normal((sensors, n)).astype(dtype) for n in (atoms, count))
        solve(method, dictionary[:4, :6], snapshots[:4, :2], 2, max_iterations=1)
        tracemalloc.start()
        solve(method, dictionary, snapshots, 2, max_iterations=2)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert sum(memory.parts(METHODS[method], dictionary, snapshots, False).values()) <= 1.02 * peak


def test_a_containers_limit_counts(tmp_path, monkeypatch):
    (tmp_path / "max").write_text("max\n")
    (tmp_path / "limit").write_text("100000000\n")
    monkeypatch.setattr(memory, "CGROUP_LIMITS", [tmp_path / "max", tmp_path / "limit", tmp_path / "none"])
    with pytest.raises(MemoryError, match=r"0\.0931 are free"):
        solve("music", huge(4000, 10), huge(4000, 1), 2)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the limit")
def test_running_out_on_the_way_is_named_too():
    program = """
import resource, numpy as np, streamdoa
streamdoa.solve("music", np.eye(400), np.ones(400), 1)
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 2**26,) * 2)
streamdoa.solve("music", np.ones((4000, 3)), np.ones(4000), 1)
"""
    said = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stderr
    assert "This problem does not fit in memory: music ran out of it" in said.splitlines()[-1]
