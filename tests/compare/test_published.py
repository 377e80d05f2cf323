"""The paper's own figures, through the whole command."""

import csv
import json
from decimal import Decimal

import pytest

from taguchi_app.compare.report.tables import one_way_table
from taguchi_app.compare.statistics.comparison import compare_solvers
from taguchi_app.compare.workflow import file_results
from taguchi_app.core.files import shipped
from taguchi_app.planning.comparison import published_results


@pytest.fixture(scope="module")
def published():
    return compare_solvers(published_results()[0])


def test_all_nine_tables_match_to_the_printed_digits(published):
    with shipped("published", "tables4-12.csv").open(encoding="utf-8") as file:
        printed = list(csv.DictReader(file))
    assert len(printed) == 9
    for anova, row in zip(published.anova, printed, strict=True):
        for key in ("table", "size_class", "first", "second", "df_between", "df_error"):
            assert str(getattr(anova, key)) == row[key]
        for key in ("ss_between", "ss_error", "ss_total", "f", "p"):
            assert Decimal(getattr(anova, key)).quantize(Decimal(row[key])) == Decimal(row[key])
        solver, error, total = one_way_table(anova).display_rows()
        shown = [solver[1], error[1], total[1], *solver[4:]]
        assert shown == [row[key] for key in ("ss_between", "ss_error", "ss_total", "f", "p")]


def test_pairing_finds_what_the_one_way_anovas_miss(published):
    cases = published.side_by_side
    assert [anova.table for anova, _ in cases if anova.p < 0.05] == [11]
    assert [anova.table for anova, pair in cases if pair.t_p < 0.001] == [7, 8, 9, 10, 11, 12]
    assert [pair.winner for _, pair in cases] == [None] * 3 + ["hs", "vdo", "vdo"] * 2


def test_gaps_to_the_optimum(published):
    gaps = {standing.name: standing.mean_gap_to_optimum for standing in published.standings}
    assert gaps == pytest.approx({"lingo": 0, "ga": 6.8, "hs": 2.3, "vdo": 1.0}, abs=0.05)


def test_the_command_writes_every_table_and_figure(cli, tmp_path, published):
    finished = cli("compare", "--from", "published")
    assert finished.returncode == 0
    lines = finished.stdout.splitlines()
    assert max(map(len, lines)) <= 80
    assert len(lines) <= 26
    assert "VDO is the cheapest solver" in finished.stdout

    out = tmp_path / "reports" / "compare-published"
    expected = [f"tables/table{n}.{kind}" for n in range(3, 13) for kind in ("csv", "md", "tex")]
    expected += [f"figures/figure{n}.{kind}" for n in range(11, 21) for kind in ("png", "svg")]
    assert [name for name in expected if not (out / name).is_file()] == []
    assert "Mehdizadeh" in (out / "report.html").read_text(encoding="utf-8")

    document = json.loads((out / "compare.json").read_text(encoding="utf-8"))
    first, last = document["results"][0], document["results"][-1]
    assert (first["problem"], first["shape"], first["exact"]) == (1, "2.1.2.1.3", 6720124)
    assert (last["size_class"], last["exact"], last["vdo"]) == ("large", None, 62294712.8)
    assert round(document["anova"][7]["f"], 2) == 5.69

    for written in ("table3.csv", "tables/table3.csv"):
        results, origin = file_results(out / written)
        assert [a.f for a in compare_solvers(results).anova] == [a.f for a in published.anova]
        assert not origin.warnings
