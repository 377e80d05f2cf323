"""The scales on which a response is modelled."""

import numpy as np

from taguchi_app.optimizer.scales import scales_for


def test_every_scale_turns_its_scores_back_into_the_values_and_knows_its_slope():
    instances = np.arange(12) % 3
    values = np.random.default_rng(1).lognormal(size=12) * 10.0**instances
    for scale in scales_for(values, instances):
        back, moved = (
            scale.values(scale.scores[:, None] + step, 0)[range(12), instances]
            for step in (0, 1e-7)
        )
        assert np.allclose(back, values)
        penalty = np.log(1e-7 / (moved - back)).sum() - scale.stretch
        assert round(penalty, 2) in (0, 6)


def test_a_value_that_is_all_but_zero_takes_over_no_scale():
    values = np.append(np.linspace(0.1, 1, 30), 6e-17)
    for scale in scales_for(values, np.zeros(31, dtype=int)):
        assert np.ptp(scale.scores[:30]) > np.ptp(scale.scores) / 2
