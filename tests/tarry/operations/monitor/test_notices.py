"""Notices, from their topic to the page and the metrics."""

from typing import get_args

import orjson

from schemas.notices import Reason
from schemas.settings import Settings
from schemas.times import HOUR
from streams.records import PlainRecord
from tarry.operations.monitor.feed import Feed
from tarry.operations.monitor.metrics import exposition
from tarry.operations.monitor.page import status_json
from tarry.operations.monitor.snapshot import Snapshot
from tests.monitoring import NOW, busy_shop


def fed(*timed_notices):
    feed = Feed(Settings())
    for written, notice in timed_notices:
        feed.add(PlainRecord("tarry.notices", 0, 0, written, None, orjson.dumps(notice)))
    return feed.notices.listed()


def cancelled_too_late(shop):
    shop.order("A", at="10:00")
    shop.cancel("A", at="10:40")
    shop.wait("11:00")
    return shop.sandbox.notices[0]


def test_every_reason_is_exported_from_zero_before_any_worker_has_run():
    text = exposition(Snapshot("tarry", NOW, loaded=True)).decode()
    assert [r for r in get_args(Reason) if f'tarry_notices_total{{reason="{r}"}} 0.0' not in text] == []


def test_routine_notices_do_not_push_a_cancellation_after_release_off_the_page(shop):
    urgent = cancelled_too_late(shop)
    routine = [(NOW + n, urgent | {"order_id": str(n), "reason": "waiting_expired"}) for n in (9, 1, 8, 2, 7, 3, 6, 9)]
    assert [notice.order_id for notice in fed((NOW, urgent), *routine)] == ["A", "9", "8", "7", "6", "3"]


def test_a_cancellation_after_release_is_a_warning_for_an_hour(shop):
    notices = fed((NOW, cancelled_too_late(shop)))
    assert busy_shop(notices=notices).warnings() == ["In the last hour, an order was cancelled after its release."]
    assert busy_shop(notices=notices, now=NOW + HOUR).warnings() == []


def test_a_record_that_is_no_notice_is_ignored():
    assert fed((NOW, {"action": "notice"}), (NOW, [1]), (NOW, None)) == []


def test_scripts_get_the_waiting_orders_and_the_notices():
    status = status_json(busy_shop())
    assert (status["waiting_orders"], status["notices"]["not_placed"], status["notices"]["waiting_expired"]) == (
        14,
        4,
        0,
    )
