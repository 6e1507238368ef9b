"""A chart's geometry, in percentages of its box, so that it fits any width while its text keeps its size."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

Point = tuple[float, float]


@dataclass(frozen=True)
class Axis:
    title: str
    ticks: Sequence[float]
    unit: str = ""

    @classmethod
    def around(cls, title: str, values: Iterable[float], unit: str = "") -> "Axis":
        """A few round ticks that span zero and the values."""
        every = [0.0, *values]
        low, high = min(every), max(every) if any(every) else 1.0
        power = 10.0 ** math.floor(math.log10((high - low) / 5))
        step = next(power * factor for factor in (1, 2, 2.5, 5, 10) if 5 * power * factor >= (high - low) * 0.999)
        return cls(title, [step * n for n in range(math.floor(low / step), math.ceil(high / step) + 1)], unit)

    def place(self, value: float) -> float:
        return round(100 * (value - self.ticks[0]) / (self.ticks[-1] - self.ticks[0]), 2)

    def label(self, tick: float) -> str:
        return f"{tick:,.6g}{self.unit}"


@dataclass(frozen=True)
class Series:
    """A line or a set of dots. The name determines the colour."""

    name: str
    line: Sequence[Point] = ()
    dots: Sequence[Point] = ()
    filled: bool = False


@dataclass(frozen=True)
class Chart:
    x: Axis
    y: Axis
    series: Sequence[Series]

    def path(self, line: Sequence[Point]) -> str:
        return " ".join(f"{self.x.place(x):g},{100 - self.y.place(y):g}" for x, y in line)


def points_of(series: Iterable[Series]) -> list[Point]:
    return [point for each in series for point in (*each.line, *each.dots)]
