"""Holds and releases as they are written.

These are the most frequent decisions, so they are built as structs, which cost half as much as dictionaries. Each
struct encodes to the JSON that the class of the same name in `schemas.decisions` describes.
"""

from msgspec import Struct

from schemas.decisions import Package
from schemas.times import iso
from streams.runtime.machine import Context

HOLDS = "holds"


class Hold(Struct, tag_field="action", tag="hold", omit_defaults=True, gc=False):
    decision_id: str
    consumer_id: str | None
    order_ids: list[str]
    time: str
    release_at: str
    reason: str
    policy: str
    model: str | None
    follow_up_probability: float | None = None
    dwell_seconds: float | None = None
    slack_seconds: float | None = None


class ReleasedLine(Struct, gc=False):
    order_id: str
    sku: str
    quantity: int | float
    unit_price: float | None


class Release(Struct, tag_field="action", tag="release", omit_defaults=True, gc=False):
    decision_id: str
    consumer_id: str | None
    order_ids: list[str]
    parcel_id: str
    lines: list[ReleasedLine]
    time: str
    held_seconds: list[float]
    reason: str
    policy: str
    model: str | None
    address_id: str | None = None
    warehouse: str | None = None
    shipping_method: str | None = None
    region: str | None = None
    service: str | None = None
    packages: list[Package] | None = None


def publish_hold(
    context: Context,
    consumer: str | None,
    order_ids: list[str],
    now: int,
    release_at: int,
    reason: str,
    policy: str,
    model: str | None,
) -> Hold | None:
    """Returns the decision, to which the caller may add fields."""
    context.counts["holds"] = count = context.counts["holds"] + 1
    if context.totals_only:
        return None
    last = order_ids[-1]
    # An order that moves can be held by two partitions at one instant.
    name = f"hold:{last}:{now}:{context.partition}:{count}" if context.partition else f"hold:{last}:{now}:{count}"
    hold = Hold(name, consumer, order_ids, iso(now), iso(release_at), reason, policy, model)
    context.decisions.append((HOLDS, consumer or last, hold))
    return hold
