"""Each start is a real process, on a copy of the package that the test may edit."""

import os
import shutil
import subprocess
import sys

import pytest

from tests.support import ROOT

# Every way in which a kernel can reach another file: a call, a constant, a module's constant, a tuple.
CALLER = """
from streamdoa import callee
from streamdoa.callee import SCALE, Pair, inner
from streamdoa.kernels.compiled import lean_kernel

@lean_kernel
def outer(pair):
    return inner(pair.first) * SCALE + callee.OFFSET
"""
CALLEE = """
from typing import NamedTuple
from streamdoa.kernels.compiled import lean_kernel

SCALE, OFFSET, STEP = 10, 0.5, 1
Pair = NamedTuple("Pair", [("first", int), ("second", int)])

@lean_kernel
def inner(x):
    return x + STEP
"""
START = """
from streamdoa.caller import Pair, outer
print(outer(Pair(first=1, second=7)), len(outer.stats.cache_misses))
"""


@pytest.fixture
def copy(tmp_path):
    shutil.copytree(ROOT / "streamdoa", tmp_path / "streamdoa", ignore=shutil.ignore_patterns("__pycache__"))
    (tmp_path / "streamdoa/caller.py").write_text(CALLER)
    (tmp_path / "streamdoa/callee.py").write_text(CALLEE)
    return tmp_path


def launch(copy, program=START, **variables):
    env = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    env |= {"PYTHONPATH": str(copy), "XDG_CACHE_HOME": str(copy / "user")} | variables
    # Python's own cache goes by the second, and would miss an edit that keeps a file's length.
    command = [sys.executable, "-B", "-c", program]
    return subprocess.Popen(command, cwd=copy, env=env, text=True, stdout=-1, stderr=-1)


def result(process):
    """What it computed, whether it had to compile, and what else it logged."""
    output, log = process.communicate()
    assert process.returncode == 0, log
    value, misses = output.split()
    compiled = misses != "0"
    assert log.count("is compiling") == compiled
    return float(value), compiled, "".join(line for line in log.splitlines() if "is compiling" not in line)


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def test_an_edit_to_a_called_kernel_of_the_product_shows_at_the_next_start(copy):
    program = """
import numpy as np
from collections import namedtuple
from streamdoa.live.model import shift_power as caller
Model = namedtuple("Model", "noise powers inverse atoms vectors")
model = Model(np.ones(1), np.ones((1, 1)), *np.ones((2, 1, 1, 1), complex), np.zeros((1, 1), complex))
caller(model, 0, 1.0)
print(model.inverse.real.item(), len(caller.stats.cache_misses))
"""
    assert result(launch(copy, program)) == (0.5, True, "")
    assert result(launch(copy, program)) == (0.5, False, "")
    edit(copy / "streamdoa/live/algebra.py", "change / (1 + change * q)", "change / (3 + change * q)")
    assert result(launch(copy, program)) == (0.75, True, "")


def test_an_edit_reaches_a_bound_kernel_too(copy):
    program = """
from streamdoa.caller import Pair, outer
from streamdoa.kernels.compiled import VERSIONS, bind
bound = bind(outer, Pair(first=1, second=7))
print(bound(), int(VERSIONS[bound.func].metadata is not None))
"""
    assert result(launch(copy, program)) == (20.5, True, "")
    assert result(launch(copy, program)) == (20.5, False, "")
    edit(copy / "streamdoa/callee.py", "x + STEP", "x - STEP")
    assert result(launch(copy, program)) == (0.5, True, "")


def test_whatever_reaches_a_kernel_renews_it_and_nothing_else_does(copy):
    assert result(launch(copy))[:2] == (20.5, True)
    for old, new, expected in [
        ("import NamedTuple", "import NamedTuple  # a comment", (20.5, False)),
        ("10, 0.5, 1", "10, 0.5, 2", (30.5, True)),
        ("10, 0.5, 2", "20, 0.5, 2", (60.5, True)),
        ("20, 0.5, 2", "20, 0.25, 2", (60.25, True)),
        ('("first", int), ("second", int)', '("second", int), ("first", int)', (60.25, True)),
    ]:
        edit(copy / "streamdoa/callee.py", old, new)
        assert result(launch(copy))[:2] == expected
    other_numba = "import numba; numba.__version__ += '.post1'" + START
    assert result(launch(copy, other_numba))[:2] == (60.25, True)


def test_first_starts_at_once_and_files_cut_short(copy):
    assert [result(process)[0] for process in [launch(copy), launch(copy)]] == [20.5, 20.5]
    assert result(launch(copy)) == (20.5, False, "")
    files = sorted(copy.rglob("*.kernel"))
    assert len(files) == 1
    for length in (0, 1000):
        files[0].write_bytes(files[0].read_bytes()[:length])
        assert result(launch(copy)) == (20.5, True, "")
    assert result(launch(copy)) == (20.5, False, "")


def test_a_read_only_cache_is_read_and_one_that_lacks_a_kernel_is_named(copy):
    folder = {"NUMBA_CACHE_DIR": str(copy / "cache")}
    # Permissions do not bind root, so the process is made to fail as it would on a read-only mount.
    read_only = f"""
import errno, os, sys
def refuse(event, arguments):
    if event == "open" and "cache/" in str(arguments[0]) and arguments[2] & (os.O_WRONLY | os.O_RDWR):
        raise OSError(errno.EROFS, os.strerror(errno.EROFS))
sys.addaudithook(refuse){START}"""
    value, compiled, log = result(launch(copy, read_only, **folder))
    assert (value, compiled, log.count("Read-only file system")) == (20.5, True, 1)
    result(launch(copy, **folder))
    assert result(launch(copy, read_only, **folder)) == (20.5, False, "")


def test_a_package_that_cannot_hold_the_cache_uses_the_users_folder(copy):
    (copy / "streamdoa/kernels/__pycache__").touch()
    assert result(launch(copy)) == (20.5, True, "")
    assert result(launch(copy)) == (20.5, False, "")
    assert len(list((copy / "user/streamdoa").glob("*.kernel"))) == 1
