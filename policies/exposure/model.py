"""Learned exposure thresholds, as plain data that a worker can load without the estimators."""

from typing import Literal

from pydantic import PositiveInt, field_validator

from policies.exposure.hierarchy import lineage
from schemas.base import Strict


class ExposureThresholds(Strict):
    """The least network stock at which each category sells online. None closes it."""

    version: Literal[1] = 1
    policy: str
    thresholds: dict[str, PositiveInt | None]

    @field_validator("thresholds")
    @classmethod
    def _has_a_root(cls, thresholds: dict[str, int | None]) -> dict[str, int | None]:
        if "" not in thresholds:
            raise ValueError('needs an entry "" for unknown categories')
        return thresholds

    def threshold(self, category: str) -> int | None:
        """The category's own threshold, or its nearest known ancestor's."""
        return next(self.thresholds[name] for name in lineage(category) if name in self.thresholds)
