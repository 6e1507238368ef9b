"""Score orders with exported trees, using NumPy alone.

No tree is walked. With the leaves numbered from the left, a split that sends an order right rules out the leaves on
its left, and the order ends in the first leaf not ruled out. So one look-up per feature gives a bit mask for every
tree at once.
"""

from bisect import bisect_left
from collections.abc import Sequence
from math import isfinite
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from policies.arrays import FloatArray
from schemas.base import TarryError
from schemas.pool import MAX_LEAVES, BoostedTrees, Tree

_ALL_LEAVES = 2**MAX_LEAVES - 1
_ROWS_IN_CACHE = 512


class _Split(NamedTuple):
    tree: int
    feature: int
    threshold: float
    missing_goes_left: bool
    spared: int  # The leaves still possible after going right.


class Scorer:
    """Build one per model and keep it: building takes milliseconds, scoring microseconds."""

    def __init__(self, model: BoostedTrees) -> None:
        self._baseline = model.baseline
        self._leaves = np.zeros((len(model.trees), MAX_LEAVES))
        self._first_leaf = np.arange(len(model.trees)) * MAX_LEAVES
        splits: list[_Split] = []
        for number, tree in enumerate(model.trees):
            values, tree_splits = _from_the_left(tree, number)
            self._leaves[number, : len(values)] = values
            splits += tree_splits
        self._lookups = [
            _lookup([split for split in splits if split.feature == feature], len(model.trees))
            for feature in range(len(model.features))
        ]
        # For a single order, NumPy's cost per call would dominate, so all the trees' masks are packed in one integer.
        self._packed = [
            (cuts.tolist(), [int.from_bytes(mask.tobytes()) for mask in masks]) for cuts, masks in self._lookups
        ]

    def score(self, features: Sequence[float | None]) -> float:
        """One order's score, from 0 to 1. A value that is not finite counts as missing."""
        self._check((1, len(features)))
        size = 4 * len(self._leaves)
        possible = (1 << 8 * size) - 1
        for value, (cuts, masks) in zip(features, self._packed, strict=True):
            possible &= masks[bisect_left(cuts, value) if value is not None and isfinite(value) else -1]
        return float(self._scores(np.frombuffer(possible.to_bytes(size), dtype=np.uint32)))

    def scores(self, features: FloatArray) -> FloatArray:
        """The score of each row."""
        self._check(features.shape)
        scores = np.empty(len(features))
        for start in range(0, len(features), _ROWS_IN_CACHE):
            rows = features[start : start + _ROWS_IN_CACHE]
            possible = np.full((len(rows), len(self._leaves)), _ALL_LEAVES, dtype=np.uint32)
            for column, (cuts, masks) in zip(np.where(np.isfinite(rows), rows, np.nan).T, self._lookups, strict=True):
                possible &= masks[cuts.searchsorted(column)]
            scores[start : start + len(rows)] = self._scores(possible)
        return scores

    def _check(self, shape: tuple[int, ...]) -> None:
        if shape[1:] != (len(self._lookups),):
            raise TarryError(f"The model scores rows of {len(self._lookups)} features, but got shape {shape}.")

    def _scores(self, possible: NDArray[np.uint32]) -> FloatArray:
        """From the leaves that are not ruled out, [..., tree]."""
        leaf = np.bitwise_count(~possible & (possible - 1))
        log_odds = self._leaves.take(self._first_leaf + leaf).sum(axis=-1)
        scores: FloatArray = 0.5 + 0.5 * np.tanh((log_odds + self._baseline) / 2)
        return scores


def _from_the_left(tree: Tree, number: int) -> tuple[list[float], list[_Split]]:
    values: list[float] = []
    splits: list[_Split] = []

    def visit(node: int) -> None:
        if node < 0:
            values.append(tree.leaves[-1 - node])
            return
        first = len(values)
        visit(tree.left[node])
        spared = _ALL_LEAVES ^ ((1 << len(values)) - (1 << first))
        splits.append(_Split(number, tree.feature[node], tree.threshold[node], tree.missing_goes_left[node], spared))
        visit(tree.right[node])

    visit(0 if tree.feature else -1)
    return values, splits


def _lookup(splits: list[_Split], trees: int) -> tuple[FloatArray, NDArray[np.uint32]]:
    """One feature's sorted thresholds, and each tree's mask for a value in each interval between them."""
    # NaN sorts after infinity, so a missing value finds the last row.
    cuts = np.array([*sorted({split.threshold for split in splits}), np.inf])
    masks = np.full((len(cuts) + 1, trees), _ALL_LEAVES, dtype=np.uint32)
    for split in splits:
        masks[cuts.searchsorted(split.threshold) + 1 : -1 if split.missing_goes_left else None, split.tree] &= (
            split.spared
        )
    return cuts, masks
