"""Records that an earlier release may have read: one with no order table, or one whose stages did not agree."""

from contextlib import suppress

import orjson

from schemas.settings import Settings
from tarry.operations.verify.activity import Activity
from tarry.operations.verify.decisions import Decisions
from tarry.operations.verify.orders import CANCELLED, Arrival
from tarry.operations.verify.snapshot import Topics
from tarry.operations.verify.values import NEVER, UNREADABLE

_ORDER_TABLE_FORMAT = 3
_ONE_PLAN_FORMAT = 4


def upgraded_at(topics: Topics, activity: Activity) -> int:
    """Records that were written from this time on have all passed the order table.

    The table's first commit waits for the last earlier worker to go. Compaction can only make that seem later.
    """
    if activity.binding.get("first_state_format", 1) >= _ORDER_TABLE_FORMAT:
        return 0
    first = next(topics.read(topics.settings.internal_topic("order-table-changelog")), None)
    return NEVER if first is None else first.timestamp()[1]


def one_plan_since(topics: Topics, activity: Activity, decisions: Decisions) -> int:
    """Orders that were first written from this time on have met only workers that keep the seventh promise.

    Such a worker shows itself by a checkpoint or by a decision, and earlier workers exit soon after it has come.
    """
    if activity.binding.get("first_state_format", 1) >= _ONE_PLAN_FORMAT:
        return 0
    first = decisions.first_of_one_plan
    for message in topics.read(topics.settings.internal_topic("intake-changelog")):
        with suppress(*UNREADABLE):
            is_checkpoint = (message.key() or b"").startswith(b"!checkpoint/")
            if is_checkpoint and orjson.loads(message.value() or b"")["format"] >= _ONE_PLAN_FORMAT:
                first = min(first, message.timestamp()[1])
    return first + activity.grace


def as_read_before(history: list[Arrival], until: int, settings: Settings) -> list[Arrival]:
    """The history with the meaning that its records had before `until`.

    Then a cancellation was final, an update to an old order placed nothing, and any other status placed the order.
    """
    is_cancelled = any(each.written < until and each.record.word in CANCELLED for each in history)

    def reread(arrival: Arrival) -> Arrival:
        record = arrival.record._replace(contents=arrival.record.contents or None)
        if record.state is not None and record.word not in CANCELLED:
            is_old = record.version - record.placed > settings.remember_orders + settings.max_hold
            places = not (is_old or is_cancelled)
            record = record._replace(state="ready" if places else None, creates=places)
        return arrival._replace(record=record)

    return [reread(each) if each.written < until else each for each in history]
