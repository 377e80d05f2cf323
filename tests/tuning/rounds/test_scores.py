import numpy as np

from taguchi_app.optimizer.ranking import scores_by_instance


def scored(losses):
    return scores_by_instance(np.array(losses, dtype=float), np.zeros(len(losses)))


def test_scores_keep_the_order_and_ties_and_put_failures_last():
    scores = scored([-7, 0, 0, 0.1, 3, 1e300, np.inf, np.inf])
    assert np.sign(np.diff(scores)).tolist() == [1, 0, 1, 1, 1, 1, 0]


def test_how_bad_the_worst_result_is_does_not_matter():
    assert scored([1, 2, 3, 4, 5]).tolist() == scored([1, 2, 3, 4, 1e12]).tolist()


def test_a_clear_lead_counts_for_more_than_a_narrow_one():
    assert scored([-50, 2, 3, 4, 5, 6])[0] < scored([1.9, 2, 3, 4, 5, 6])[0]


def test_an_instance_is_scored_among_its_own():
    scores = scores_by_instance(np.array([1, 2, 4, -900, -800, -600.0]), np.repeat([0, 1], 3))
    np.testing.assert_allclose(scores[:3], scores[3:])


def test_severe_scores_tell_a_disaster_from_a_poor_result():
    poor, disaster, failure = (
        scores_by_instance(np.array([1, 2, 3, 4, worst]), np.zeros(5), severe=True)
        for worst in (5.0, 50.0, np.inf)
    )
    assert poor[-1] + 1 < disaster[-1] < failure[-1] < 5 and (poor[:4] == failure[:4]).all()
