"""What happens to an order in the shop, and the records in which the shop tells of it."""

import random
from dataclasses import dataclass, field
from typing import Any

from benchmarks.simulation.combinations import REGIONS, STORES, WINDOWS
from schemas.settings import Settings
from schemas.times import NEVER, SECOND, iso

SKUS = ("mug", "tea", "rope")

_NEXT = {
    "waiting": ("paid", "paid", "paid", "paid", "edited", "moved", "cancelled"),
    "ready": (
        "edited",
        "edited",
        "edited",
        "moved",
        "moved",
        "cancelled",
        "cancelled",
        "refunded",
        "shipped",
        "disputed",
    ),
    "withdrawn": ("reinstated", "reinstated", "reinstated", "edited", "moved"),
    "done": ("completed", "completed", "refunded", "reinstated"),
}
_SAYS = {
    "paid": ("ready", ("paid", "Processing")),
    "reinstated": ("ready", ("paid", "ready")),
    "completed": ("ready", ("complete",)),
    "cancelled": ("withdrawn", ("cancelled", "Canceled", "voided")),
    "refunded": ("withdrawn", ("refunded",)),
    "shipped": ("done", ("shipped", "FULFILLED")),
    "disputed": ("waiting", ("fraud",)),
}


@dataclass
class Copy:
    """One record on the topic. Times are by the true clock."""

    partition: int
    offset: int
    written_at: int
    visible_at: int = NEVER
    """When a reader of committed data could first see it."""


@dataclass(eq=False)
class Step:
    name: str
    at: int
    status: str | None
    content: dict[str, Any]
    """What its record gives of `consumer_id`, `address_id` and `lines`."""
    copies: list[Copy] = field(default_factory=list)


@dataclass
class Life:
    steps: list[Step]
    """In the order in which they happen, which is not always the order in which their records are written."""
    slow_by: int = 0
    """How far behind the clock was that dated its records, at most."""
    terms: dict[str, Any] = field(default_factory=dict)
    """The fields that never change, and that come with each record of the whole order."""

    @property
    def copies(self) -> list[Copy]:
        return [copy for step in self.steps for copy in step.copies]

    @property
    def consumers(self) -> set[str]:
        return {step.content["consumer_id"] for step in self.steps if "consumer_id" in step.content}

    @property
    def last_visible_at(self) -> int:
        return max((copy.visible_at for copy in self.copies), default=NEVER)


def draw_life(draw: random.Random, now: int, consumers: int) -> Life:
    """Steps are from a moment apart, which races a round trip between stages, to longer apart than a hold."""
    row = {"consumer_id": f"c{draw.randrange(consumers)}", "address_id": "home", "lines": _draw_lines(draw)}
    state = "waiting" if draw.random() < 0.2 else "ready"
    first = ("awaiting_payment", "Pending payment") if state == "waiting" else (None, None, "paid", "pending")
    steps, sends_rows = [Step("placed", now, draw.choice(first), row)], draw.random() < 0.5
    for _ in range(draw.choice([0, 1, 1, 2, 3, 5] if state == "waiting" else [0, 0, 0, 0, 1, 1, 2, 3, 5])):
        name = draw.choice(_NEXT[state])
        now += draw.randrange(SECOND // 8, draw.choice([SECOND // 2, 3 * SECOND, 8 * SECOND]))
        change = {"consumer_id": f"c{draw.randrange(consumers)}"} if name == "moved" else {}
        change = _draw_edit(draw, row["lines"]) if name == "edited" else change
        row = row | change
        state, words = _SAYS.get(name, (state, ("updated",)))
        steps.append(Step(name, now, draw.choice(words), row if sends_rows else change))
    return Life(steps)


def draw_terms(draw: random.Random, now: int, settings: Settings) -> dict[str, Any]:
    chances = [
        ("region", 0.7, draw.choice(REGIONS)),
        ("warehouse", 0.4, draw.choice(STORES)),
        ("window", 0.5 * settings.offers.enabled, draw.choice(WINDOWS)),
        ("ship_by", 0.08, iso(now + draw.randrange(20 * SECOND))),
        ("promised_by", 0.08, iso(now + draw.randrange(40 * SECOND))),
    ]
    return {name: value for name, chance, value in chances if draw.random() < chance}


def _draw_lines(draw: random.Random) -> list[dict[str, Any]]:
    skus = draw.sample(SKUS, draw.randint(1, 2))
    return [{"sku": sku, "quantity": draw.choice([1, 1, 2, 3, 0.5, 2.25])} for sku in skus]


def _draw_edit(draw: random.Random, lines: Any) -> dict[str, Any]:
    return draw.choice(
        [
            {"address_id": draw.choice(["home", "office", "locker"])},
            {"lines": _draw_lines(draw)},
            {"lines": _draw_lines(draw)},
            {"lines": [line | {"quantity": 0} for line in lines[:1]] + lines[1:]},
            {"lines": lines[1:]},
        ]
    )
