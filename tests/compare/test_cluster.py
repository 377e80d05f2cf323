"""A comparison on a real Dask scheduler, on loopback."""

from tests.compare.test_studies import SEED_NOISE, compared, figures, study, undrawn  # noqa: F401
from tests.tuning.test_cluster import cluster  # noqa: F401


def test_a_cluster_gives_the_local_result(cluster, undrawn, cli):  # noqa: F811
    keys = {"instances": [1], "held_out": [10, 11], "validation_replicates": 2}
    studies = [study(name, f"x * instance * {SEED_NOISE}", **keys) for name in "ab"]
    remote = compared(cli, *studies, "--scheduler", cluster[0], "--out", "remote")
    assert figures(remote) == figures(compared(cli, *studies, "--jobs", 1))
