import pytest

from schemas.base import TarryError
from tarry.results import SYSTEMS, write_results
from tarry.simulate import KINDS, pricing_paper


def test_every_kind_of_study_has_a_section():
    assert set(SYSTEMS) == {*KINDS, "dwell"}


def test_a_section_credits_its_paper_and_keeps_each_figure_in_its_cell(tmp_path, monkeypatch):
    monkeypatch.setattr(pricing_paper, "published", lambda: [("P(a | b)\nin %", "1", "2")])
    write_results(page := tmp_path / "results.md", ["pricing"])
    text = page.read_text(encoding="utf-8")
    assert "## Pricing\n\nLai Wei (2020)" in text
    assert text.endswith("| What | Paper | Tarry |\n| --- | --- | --- |\n| P(a \\| b) in % | 1 | 2 |\n")


def test_mistakes_are_caught_before_anything_is_computed(tmp_path):
    with pytest.raises(TarryError, match="no system called 'prices'"):
        write_results(tmp_path / "results.md", ["prices"])
    with pytest.raises(TarryError, match="folder that exists"):
        write_results(tmp_path / "missing" / "results.md")
