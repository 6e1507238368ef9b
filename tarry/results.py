"""The page that sets each system's figures beside its paper's."""

from collections.abc import Sequence
from importlib import import_module
from pathlib import Path

from schemas.base import TarryError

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

# For each system: its title, its paper, and the module of `tarry.simulate` whose `published()` gives its figures.
SYSTEMS = {
    "dwell": ("Dwell", _CHEN, "dwell"),
    "pool": ("Pool", _WANG, "pool"),
    "slack": ("Slack", f"{_WEI}, chapter I", "slack"),
    "acceptance": ("Acceptance", f"{_KARP}, chapter 1", "acceptance"),
    "exposure": ("Exposure and SafetyNet", f"{_KARP}, chapters 2 and 3", "exposure"),
    "offers": ("Offers", _ZHOU, "offers"),
    "replenishment": ("Replenishment", f"{_WEI}, chapter II", "replenishment"),
    "pricing": ("Pricing", f"{_WEI}, chapter III", "pricing_paper"),
}

_INTRODUCTION = """# Results beside the papers

`tarry results` recomputes every figure in the last column, with fixed seeds, and writes this page. Unless a row says
otherwise, Tarry's figures come from the paper's parameters or from simulated data, not from a shop's own orders.
"""


def write_results(path: str | Path, systems: Sequence[str] = ()) -> None:
    """Recompute the named systems, or all of them, and write the page. Each system takes up to a minute or two.

    Raises `TarryError` for an unknown system or a path that cannot be written. If a study fails, the old page stays.
    """
    path = Path(path)
    if unknown := [system for system in systems if system not in SYSTEMS]:
        raise TarryError(f"There is no system called {unknown[0]!r}. Choose from {', '.join(SYSTEMS)}.")
    if path.is_dir() or not path.parent.is_dir():
        raise TarryError(f"{path}: give a file in a folder that exists.")
    sections = [_section(system) for system in SYSTEMS if not systems or system in systems]
    try:
        path.write_text("\n".join([_INTRODUCTION, *sections]), encoding="utf-8")
    except OSError as error:
        raise TarryError(f"{path}: {error.strerror}") from error


def _section(system: str) -> str:
    title, paper, module = SYSTEMS[system]
    rows = [("What", "Paper", "Tarry"), ("---",) * 3, *import_module(f"tarry.simulate.{module}").published()]
    table = ["| " + " | ".join(" ".join(cell.split()).replace("|", r"\|") for cell in row) + " |" for row in rows]
    return "\n".join([f"## {title}", "", f"{paper}.", "", *table, ""])
