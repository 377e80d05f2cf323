"""`reuse` after a change of `metric`."""

import pytest

from taguchi_app import tune


@pytest.mark.parametrize("trials", [None, 30])
def test_stored_trials_count_by_todays_metric_or_run_again(trials, tmp_path, no_report):
    def run(metric, **further):
        def subject(x):
            return {"cost": x, "size": 10 - x, **further}

        options = {"trials": trials, "isolate": False, "out": tmp_path, "reuse": True}
        return tune(subject, {"x": [1, 2, 3]}, metric=metric, **options)

    first, second = run("cost"), run("size")
    assert (first.params, second.params) == ({"x": 1}, {"x": 3})
    assert second.trials["seconds"][:3].equals(first.trials["seconds"][:3])
    assert (second.trials["raw_response"] == 10 - second.trials["x"]).all()
    assert (second.trials["cost"] == second.trials["x"]).all()
    assert (run("new", new=7).trials["raw_response"] == 7).all()
