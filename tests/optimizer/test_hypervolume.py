"""The expected gain in hypervolume, against counting the cells of a grid."""

import numpy as np
import pytest

from taguchi_app.optimizer.hypervolume import Hypervolume


def volume_of(front, rng):
    volume = Hypervolume(np.zeros(len(front)), np.ones(len(front)), rng)
    volume.add(front)
    return volume


def counted(points, cells):
    """The share of a grid's cells on [-1, 1] that the points beat, times its volume."""
    return (points.T[:, None, :] <= cells).all(axis=2).any(axis=0).mean() * 2 ** len(points)


@pytest.mark.parametrize(("objectives", "tolerance"), [(1, 0.1), (2, 0.1), (3, 0.25)])
def test_the_expected_gain_is_the_mean_of_counted_gains(objectives, tolerance):
    rng = np.random.default_rng(1)
    front = rng.uniform(0.3, 0.9, (objectives, 5))
    mean, std = np.full((objectives, 1), 0.25), np.full((objectives, 1), 0.2)
    gains = []
    for _ in range(400):
        cells = rng.uniform(-1, 1, (1000, objectives))
        with_draw = np.hstack([front, rng.normal(mean, std)])
        gains.append(counted(with_draw, cells) - counted(front, cells))
    expected = [volume_of(front, rng).expected_gains(mean, std)[0] for _ in range(10)]
    assert np.mean(expected) == pytest.approx(np.mean(gains), rel=tolerance)


@pytest.mark.parametrize("objectives", [1, 2, 5])
def test_a_point_that_was_added_gains_nothing_more(objectives):
    volume = volume_of(np.full((objectives, 1), 0.8), np.random.default_rng(1))
    point, certain = np.full((objectives, 1), 0.5), np.full((objectives, 1), 1e-12)
    assert volume.expected_gains(point, certain)[0] > 0.01
    volume.add(point)
    assert volume.expected_gains(point, certain)[0] < 1e-9
