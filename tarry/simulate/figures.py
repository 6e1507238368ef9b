"""The rows that each study's `published()` gives to the results page, and short ways to write many figures."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

Row = tuple[str, str, str]
"""What is measured, the paper's figure and Tarry's."""

DETAILS: Row = ("", "", "")
"""The page folds away the rows that follow this one."""


def listed(values: Iterable[float], digits: int = 2) -> str:
    return ", ".join(f"{value:z.{digits}f}" for value in values)


def span(values: ArrayLike, digits: int = 2) -> str:
    low, high = (f"{value:z.{digits}f}" for value in (np.min(values), np.max(values)))
    return low if low == high else f"{low} to {high}"


def difference(printed: ArrayLike, ours: ArrayLike, digits: int = 2) -> str:
    apart = np.abs(np.subtract(ours, printed))
    return f"off by {apart.mean():.{digits}f} on average, {apart.max():.{digits}f} at most"
