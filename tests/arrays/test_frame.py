"""The array's own frame must not depend on rounding, or processors would disagree about the tracks."""

import numpy as np
import pytest

from streamdoa.arrays import SensorArray
from streamdoa.arrays.region import make_region
from tests.support.signals import cube


def ring(count):
    angles = 2 * np.pi * np.arange(count) / count + 0.3
    return 0.04 * np.c_[np.cos(angles), np.sin(angles), np.zeros(count)]


SHAPES = {
    "square": ring(4),
    "ring": ring(7),
    "upright ring": ring(6)[:, [2, 0, 1]],
    "cube": cube(0.08),
    "cylinder": np.c_[np.tile(ring(4)[:, :2], (2, 1)), np.repeat([0.1, -0.1], 4)],
    "box": cube(0.08) * (1, 2, 3),
    "pair": np.array([[0.03, 0.03, 0], [-0.03, -0.03, 0]]),
}


def axes_of(positions):
    return make_region(SensorArray("test", positions, tuple(range(len(positions))))).axes


@pytest.mark.parametrize("name", SHAPES)
def test_rounding_and_the_order_of_the_sensors_leave_the_frame_alone(name):
    rng, positions = np.random.default_rng(0), SHAPES[name]
    axes = axes_of(positions)
    np.testing.assert_allclose(axes @ axes.T, np.eye(3), atol=1e-9)
    moments = (positions @ axes.T).T @ (positions @ axes.T)
    np.testing.assert_allclose(moments, np.diag(np.diag(moments)), atol=1e-12, err_msg="not principal axes")
    for _ in range(20):
        nudged = rng.permutation(positions) + 1e-16 * rng.normal(size=positions.shape)
        np.testing.assert_allclose(axes_of(nudged), axes, atol=1e-9)


@pytest.mark.parametrize("name", ["square", "ring", "cube"])
def test_a_symmetric_array_keeps_the_axes_that_it_was_given(name):
    np.testing.assert_array_equal(axes_of(SHAPES[name]), np.eye(3))
