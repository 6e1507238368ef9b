import pytest

from schemas.base import TarryError
from tarry.results import SYSTEMS, write_results
from tarry.simulate import KINDS, exposure, pricing_paper, replenishment
from tarry.simulate.figures import DETAILS


def test_every_kind_of_study_has_a_section():
    assert set(SYSTEMS) == {*KINDS, "dwell"}


def test_a_section_credits_its_paper_and_keeps_each_figure_in_its_cell(tmp_path, monkeypatch):
    monkeypatch.setattr(pricing_paper, "published", lambda: [("P(a | b)\nin %", "1", "2")])
    write_results(page := tmp_path / "results.md", ["pricing"])
    text = page.read_text(encoding="utf-8")
    assert "## Pricing\n\nLai Wei (2020)" in text
    assert "[The method](methods/pricing.md)" in text
    assert text.endswith("| What | Paper | Tarry |\n| --- | --- | --- |\n| P(a \\| b) in % | 1 | 2 |\n")


def test_the_page_opens_with_a_linked_row_for_each_system_and_folds_the_details(tmp_path, monkeypatch):
    figures = {"revenue_lift_percent": 7, "cancel_rate_change_percent": 0, "over_budget_percent": 0}
    monkeypatch.setattr(exposure, "run", lambda scenario, seed: {"policies": dict.fromkeys(scenario.policies, figures)})
    monkeypatch.setattr(pricing_paper, "published", lambda: [("first", "1", "2"), DETAILS, ("cell", "3", "4")])
    write_results(page := tmp_path / "results.md", ["pricing", "exposure"])
    overview, _, pricing = page.read_text(encoding="utf-8").split("\n## ")
    estimator, safetynet, prices = overview.splitlines()[-3:]
    assert estimator.startswith("| [Exposure](#exposure-and-safetynet) | `em`: ")
    assert safetynet.startswith("| [SafetyNet](#exposure-and-safetynet) | `safetynet`: ")
    assert prices == "| [Pricing](#pricing) | first | 1 | 2 |"
    assert pricing.index("| first |") < pricing.index("<details>") < pricing.index("| cell |")


def test_a_large_table_is_summarised_cell_against_cell():
    rows = replenishment.published()
    assert rows[0][1:] == ("8.01", "8.02")
    assert rows[-1][1:] == ("10.98 to 33.35", "11.07 to 33.26; off by 0.06 on average, 0.22 at most")


def test_mistakes_are_caught_before_anything_is_computed(tmp_path):
    with pytest.raises(TarryError, match="no system called 'prices'"):
        write_results(tmp_path / "results.md", ["prices"])
    with pytest.raises(TarryError, match="folder that exists"):
        write_results(tmp_path / "missing" / "results.md")
