"""An order as a row of numbers for the trees. Training and scoring both get it from here, so they cannot differ."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence

from policies.dwell.examples import Example
from policies.dwell.features import ATTRIBUTE_PREFIX, OWN_FEATURES, Browsing, Features
from policies.dwell.scorecard import level_of
from schemas.orders import Attribute

CLICK_FEATURES = ("clicks", "cart_adds", "periods_to_last_click")

MAX_ATTRIBUTES = 50
MAX_LEVELS = 50
MAX_LEVEL_LENGTH = 100
MIN_CASES = 20

Levels = Mapping[str, Mapping[str, float]]
"""For each attribute that the trees use, the number that stands for each of its categories."""

Row = list[float | None]


def feature_names(levels: Levels) -> tuple[str, ...]:
    return (*OWN_FEATURES, "hour", *(ATTRIBUTE_PREFIX + name for name in sorted(levels)), *CLICK_FEATURES)


def order_row(own: Features, hour: float, attributes: Mapping[str, Attribute] | None, levels: Levels) -> Row:
    """All but the click features. `hour` counts from the warehouse's midnight, since no parcel spans two days."""
    row: Row = [float(value.rstrip("+")) if isinstance(value, str) else value for value in own]
    row.append(hour)
    for name in sorted(levels):
        value = attributes.get(name) if attributes else None
        row.append(levels[name].get(level_of(value)) if isinstance(value, str | bool) else value)
    return row


def with_clicks(row: Row, browsing: Browsing) -> Row:
    return [*row, browsing.clicks, browsing.cart_adds, browsing.last_click]


def fit_levels(examples: Sequence[Example]) -> dict[str, dict[str, float]]:
    """Encode each category as its share of follow-ups, so that one split can separate high shares from low ones."""
    present = Counter(name for example in examples for name in example.attributes or ())
    names = [name for name, cases in present.most_common(MAX_ATTRIBUTES) if cases >= MIN_CASES]
    levels = {}
    for name in names:
        cases: Counter[str] = Counter()
        follow_ups: defaultdict[str, int] = defaultdict(int)
        for example in examples:
            if example.attributes and isinstance(value := example.attributes.get(name), str | bool):
                cases[level := level_of(value)] += 1
                follow_ups[level] += example.delay is not None
        levels[name] = {
            level: round(follow_ups[level] / count, 6)
            for level, count in cases.most_common(MAX_LEVELS)
            if count >= MIN_CASES and len(level) <= MAX_LEVEL_LENGTH
        }
    return levels
