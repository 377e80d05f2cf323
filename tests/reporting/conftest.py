import pytest

from taguchi_app.tuning.report.page import write_study_report
from tests.reporting.examples import AWKWARD, classic_record, failure


@pytest.fixture(scope="session")
def awkward_folder(tmp_path_factory):
    """A study's results, with the awkward text wherever a user can put text."""
    spec = {AWKWARD: [1, 2, 3], "Δp é (µm²) " + "long " * 12 + "name": ["_a", AWKWARD, None]}
    record = classic_record(
        spec,
        interactions=[tuple(spec)],
        name=AWKWARD,
        response=AWKWARD,
        command=f"taguchi-app run '{AWKWARD}' --out {'x' * 150}",
        warnings=(AWKWARD,),
        failures=(failure(reason=AWKWARD, output=AWKWARD),),
    )
    return write_study_report(record, tmp_path_factory.mktemp("awkward")).parent
