"""Examples as a matrix to fit, and fitted coefficients back as a scorecard."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain, repeat
from operator import itemgetter
from types import NoneType

import numpy as np
from scipy import sparse

from policies.arrays import FloatArray, IntArray
from policies.dwell.examples import Example, Timescale
from policies.dwell.features import ATTRIBUTE_PREFIX, OWN_FEATURES
from policies.dwell.scorecard import level_of
from schemas.dwell import Effect, Scorecard
from schemas.orders import Attribute

MAX_ATTRIBUTES = 100
MAX_LEVELS = 50
MIN_CASES = 20
"""A category, a missing value or an attribute that is seen less often than this gets no coefficient."""

_NUMBER, _MISSING = -1, 0


@dataclass(frozen=True)
class Column:
    """One feature of every example. Each value is a number, a category or missing."""

    numbers: FloatArray
    codes: IntArray
    levels: list[str | None]

    @classmethod
    def of(cls, values: Sequence[Attribute]) -> "Column":
        kinds = set(map(type, values))
        if kinds <= {float, NoneType}:
            numbers = np.fromiter(values, np.float64, len(values))
            missing = np.isnan(numbers)
            return cls(np.where(missing, 0, numbers.clip(-1e100, 1e100)), np.where(missing, _MISSING, _NUMBER), [None])
        if float in kinds:
            numeric = cls.of([value if type(value) is float else None for value in values])
            named = cls.of([None if type(value) is float else value for value in values])
            return cls(numeric.numbers, np.where(numeric.codes == _NUMBER, _NUMBER, named.codes), named.levels)
        index = {level: code for code, level in enumerate(dict.fromkeys(chain([None], values)))}
        codes = np.fromiter(map(index.__getitem__, values), np.int64, len(values))
        levels = [level_of(level) if isinstance(level, str | bool) else None for level in index]
        return cls(np.zeros(len(values)), codes, levels)


@dataclass(frozen=True)
class Dataset:
    """Examples in time order, with their columns worked out once for every fit."""

    scale: Timescale
    examples: Sequence[Example]
    columns: dict[str, Column]
    follow_up_period: IntArray
    """The period in which each example's next order came, or `periods` if none did."""

    @classmethod
    def of(cls, examples: Sequence[Example], scale: Timescale) -> "Dataset":
        own = [example.features for example in examples]
        columns = {name: Column.of([*map(itemgetter(index), own)]) for index, name in enumerate(OWN_FEATURES)}
        attributes = [example.attributes or {} for example in examples]
        names: Counter[str] = Counter()
        for spelled, cases in Counter(map(tuple, attributes)).items():  # most orders have the same names
            names.update(dict.fromkeys(spelled, cases))
        for name, cases in names.most_common(MAX_ATTRIBUTES):
            if cases >= MIN_CASES:
                columns[ATTRIBUTE_PREFIX + name] = Column.of([*map(dict.get, attributes, repeat(name))])
        periods = [scale.periods if e.delay is None else scale.period_of(e.delay) for e in examples]
        return cls(scale, examples, columns, np.array(periods, np.int64))

    def first(self, count: int) -> "Dataset":
        columns = {name: Column(c.numbers[:count], c.codes[:count], c.levels) for name, c in self.columns.items()}
        return Dataset(self.scale, self.examples[:count], columns, self.follow_up_period[:count])


class Design:
    """Numbers are clipped and standardised. Every common category has a column, and a ridge penalty centres them."""

    def __init__(self, data: Dataset, leave_out: Sequence[str] = ()) -> None:
        self._slopes: dict[str, tuple[int, float, dict[str, float]]] = {}
        self._levels: dict[str, dict[str | None, int]] = {}
        self._parts: list[tuple[IntArray, FloatArray]] = []
        for name, column in data.columns.items():
            if name not in leave_out:
                self._add_numbers(name, column)
                self._add_levels(name, column)
        # A fit's speed is limited by reading the matrix from memory, so use the narrowest type of index.
        index = np.int32 if sum(len(rows) for rows, _ in self._parts) < 2**31 else np.int64
        rows = np.concatenate([np.zeros(0, index), *(rows for rows, _ in self._parts)], dtype=index)
        values = np.concatenate([np.zeros(0), *(values for _, values in self._parts)])
        bounds = np.cumsum([0, *(len(rows) for rows, _ in self._parts)], dtype=index)
        self._parts = []
        self.matrix = sparse.csc_array((values, rows, bounds), (len(data.examples), len(bounds) - 1)).tocsr()

    def scorecard(self, intercept: float, coefficients: FloatArray) -> Scorecard:
        effects = {}
        for name, columns in self._levels.items():
            levels = {level: float(coefficients[index]) for level, index in columns.items()}
            fields: dict[str, object] = {"missing": levels.pop(None, 0.0), "levels": levels}
            if name in self._slopes:
                index, spread, scaling = self._slopes[name]
                fields |= {"slope": float(coefficients[index]) / spread, **scaling}
            if columns or name in self._slopes:
                effects[name] = Effect.model_validate(fields)
        return Scorecard(intercept=float(intercept), effects=effects)

    def _add_numbers(self, name: str, column: Column) -> None:
        rows = np.flatnonzero(column.codes == _NUMBER)
        if len(rows) < MIN_CASES:
            return
        low, high = np.quantile(column.numbers[rows], [0.0005, 0.9995])
        clipped = np.clip(column.numbers[rows], low, high)
        centre, spread = float(clipped.mean()), float(clipped.std())
        if low < high and spread > 0:
            self._slopes[name] = len(self._parts), spread, {"centre": centre, "low": float(low), "high": float(high)}
            self._parts.append((rows, (clipped - centre) / spread))

    def _add_levels(self, name: str, column: Column) -> None:
        cases = np.bincount(column.codes[column.codes != _NUMBER], minlength=1)
        self._levels[name] = {}
        for code in np.argsort(-cases, kind="stable")[:MAX_LEVELS]:
            if MIN_CASES <= cases[code] < len(column.codes):
                self._levels[name][column.levels[code]] = len(self._parts)
                self._parts.append((np.flatnonzero(column.codes == code), np.ones(cases[code])))
