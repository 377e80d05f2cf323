import pytest

from taguchi_app.core.errors import InputError
from taguchi_app.designs.terms import parse_interactions

NAMES = ["speed", "feed", "oil:water", "oil"]


@pytest.mark.parametrize(
    ("specs", "pairs"),
    [
        (None, []),
        ("speed:feed", [("speed", "feed")]),
        (["feed : speed", ("speed", "feed")], [("feed", "speed")]),
        (["oil:water:feed", "oil:oil:water"], [("oil:water", "feed"), ("oil", "oil:water")]),
    ],
)
def test_pairs_are_read_once_each(specs, pairs):
    assert list(parse_interactions(specs, NAMES)) == pairs


@pytest.mark.parametrize(
    ("spec", "reason"),
    [
        ("speed:fed", "Did you mean 'feed'"),
        ("speed:speed", "twice"),
        ("speed*feed", "exactly two"),
        ("speed:feed:oil", "exactly two"),
        (7, "exactly two"),
    ],
)
def test_a_bad_interaction_is_refused(spec, reason):
    with pytest.raises(InputError, match=reason):
        parse_interactions([spec], NAMES)


def test_two_readings_of_the_colons_are_refused():
    with pytest.raises(InputError, match="could mean"):
        parse_interactions(["a:b:c"], ["a", "a:b", "b:c", "c"])
