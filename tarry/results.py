"""The page that sets each system's figures beside its paper's."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

from schemas.base import TarryError
from tarry.simulate.figures import DETAILS, Row

_CHEN = (
    "Shouchang Chen, Zhenzhen Yan and Yun Fong Lim (2024), *Managing the personalized order-holding problem in online "
    "retailing*, Manufacturing & Service Operations Management 26(1)"
)
_WANG = (
    "Yang Wang, Tong Wang, Xiaoqing Wang, Yuming Deng and Lei Cao (2023), *Data-Driven Order Fulfillment Consolidation "
    "for Online Grocery Retailing*, INFORMS Journal on Applied Analytics"
)
_WEI = (
    "Lai Wei (2020), *Essays on Retail Management with Emerging Practice and Customer Behavior*, doctoral "
    "dissertation, University of Michigan"
)
_KARP = (
    "Jeremy Karp (2017), *Models and Methods for Omni-channel Fulfillment*, doctoral thesis, Carnegie Mellon University"
)
_ZHOU = (
    "Q. Zhou, M. Gümüş and S. Miao (2025), *Beyond one-size-fits-all: personalized delivery and fulfillment "
    "optimization*, Les Cahiers du GERAD G-2025-06"
)


class Section(NamedTuple):
    """`module`, in `tarry.simulate`, gives the rows by its `published()`, and may explain them in its `NOTES`."""

    title: str
    paper: str
    module: str
    headlines: Mapping[str, str] | None = None
    """Where a section has several systems, how the row of each one begins. Otherwise its first row opens the page."""


SYSTEMS = {
    "dwell": Section("Dwell", _CHEN, "dwell"),
    "pool": Section("Pool", _WANG, "pool"),
    "slack": Section("Slack", f"{_WEI}, chapter I", "slack_paper"),
    "acceptance": Section("Acceptance", f"{_KARP}, chapter 1", "acceptance"),
    "exposure": Section(
        "Exposure and SafetyNet",
        f"{_KARP}, chapters 2 and 3",
        "exposure",
        {"Exposure": "`em`:", "SafetyNet": "`safetynet`:"},
    ),
    "offers": Section("Offers", _ZHOU, "offers_paper"),
    "replenishment": Section("Replenishment", f"{_WEI}, chapter II", "replenishment"),
    "pricing": Section("Pricing", f"{_WEI}, chapter III", "pricing_paper"),
}

_COLUMNS = ("What", "Paper", "Tarry")
_INTRODUCTION = """# Results beside the papers

`tarry results` recomputes every figure in the last column, with fixed seeds, and writes this page. Unless a row says
otherwise, Tarry's figures come from the paper's parameters or from simulated data, not from a shop's own orders.
Exposure and SafetyNet are measured against one flat stock threshold for all items. Table and figure numbers are the
papers' own. Each system has one row here, and more in its section.
"""


def write_results(path: str | Path, systems: Sequence[str] = ()) -> None:
    """Recompute the named systems, or all of them, and write the page. Each system takes up to a few minutes.

    Raises `TarryError` for an unknown system or a path that cannot be written. If a study fails, the old page stays.
    """
    path = Path(path)
    if unknown := [system for system in systems if system not in SYSTEMS]:
        raise TarryError(f"There is no system called {unknown[0]!r}. Choose from {', '.join(SYSTEMS)}.")
    if path.is_dir() or not path.parent.is_dir():
        raise TarryError(f"{path}: give a file in a folder that exists.")
    headlines: list[tuple[str, ...]] = []
    sections = []
    for system in (system for system in SYSTEMS if not systems or system in systems):
        section = SYSTEMS[system]
        study = import_module(f"tarry.simulate.{section.module}")
        rows = study.published()
        headlines += _headlines(section, rows)
        sections.append(_section(system, getattr(study, "NOTES", ""), rows))
    overview = _table(("System", *_COLUMNS), headlines)
    try:
        path.write_text("\n".join([_INTRODUCTION, overview, *sections]), encoding="utf-8")
    except OSError as error:
        raise TarryError(f"{path}: {error.strerror}") from error


def _headlines(section: Section, rows: Sequence[Row]) -> Iterator[tuple[str, ...]]:
    anchor = section.title.lower().replace(" ", "-")
    for system, start in (section.headlines or {section.title: ""}).items():
        yield f"[{system}](#{anchor})", *next(row for row in rows if row[0].startswith(start))


def _section(system: str, notes: str, rows: Sequence[Row]) -> str:
    section = SYSTEMS[system]
    source = f"{section.paper}. [The method](methods/{system}.md) explains the terms.\n"
    shown = rows.index(DETAILS) if DETAILS in rows else len(rows)
    parts = [f"## {section.title}\n", source, notes and f"{notes}\n", _table(_COLUMNS, rows[:shown])]
    if details := rows[shown + 1 :]:
        parts += ["<details><summary>Every setting</summary>\n", _table(_COLUMNS, details), "</details>\n"]
    return "\n".join(filter(None, parts))


def _table(columns: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "".join(
        "| " + " | ".join(" ".join(cell.split()).replace("|", r"\|") for cell in row) + " |\n"
        for row in (columns, ["---"] * len(columns), *rows)
    )
