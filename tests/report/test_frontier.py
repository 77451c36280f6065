import polars as pl
import pytest

from perish_solver.report.charts import write_chart
from perish_solver.report.frontier import frontier_chart


@pytest.mark.slow
def test_each_penalty_has_its_own_line_and_each_point_is_labelled(visit, tmp_path):
    points = pl.DataFrame(
        [
            ("r", "North", alpha, penalty, 100 - 20 * penalty * (1 - seen), 50 * seen)
            for penalty in (0.5, 2.0)
            for alpha, seen in ((0.0, 0.0), (0.3, 0.5), (0.75, 1.0), (1.0, 1.0))
        ],
        ["region_id", "name", "alpha", "penalty_share", "expected_profit", "expected_waste"],
        orient="row",
    )
    write_chart(frontier_chart(points, points.head(1), "EUR"), tmp_path / "chart.html")
    with visit(tmp_path / "chart.html") as page:
        page.wait_for_selector(".mark-line path")
        assert page.locator(".mark-line path").count() == 2
        labels = page.locator(".mark-text.role-mark text").all_text_contents()
        assert [*filter(None, labels)] == ["0", "0.3", "0.75–1"] * 2
