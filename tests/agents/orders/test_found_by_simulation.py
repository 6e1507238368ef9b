"""Stories that the simulator and its reference model first told."""

from schemas.times import DAY, HOUR, MINUTE
from streams.records import partition_of
from streams.runtime.watermarks import Watermark
from tests.live import Live
from tests.streams.runtime.test_merger import T, Topic


def change(shop, order_id, placed, status="updated", ahead=0, **fields):
    record = {"order_id": order_id, "time": placed, "updated_at": shop.now(ahead), "status": status}
    shop.send("orders", record | fields)


def notices(shop):
    return [(each["order_id"], each["reason"]) for each in shop.read("notices")]


def set_clock(shop, error):
    shop.hosts[0].environment.clock.error = error
    return shop.run(3)


def test_a_clock_that_leaps_a_year_ahead_for_a_moment_erases_no_waiting_order():
    shop = Live(hold="2s").start().run(1)
    placed = shop.now()
    shop.order("A", status="awaiting_payment")
    set_clock(shop.run(1), 400 * DAY)
    set_clock(shop, 0)
    change(shop, "A", placed, "paid")
    (release,) = shop.run(6).decided("release")
    assert (release["consumer_id"], len(release["lines"]), notices(shop)) == ("c-A", 1, [])


def test_time_that_stays_a_year_ahead_is_believed_after_five_minutes():
    shop = Live(partitions=1, topics={"partitions": 1}).start().run(1)
    shop.order("A", status="awaiting_payment")
    shop.run(1).clock.time += 400 * DAY
    assert notices(shop.start().run(290)) == []
    assert notices(shop.run(15)) == [("A", "waiting_expired")]


def test_rows_go_on_expiring_in_a_backlog_that_has_a_gap(monkeypatch):
    monkeypatch.setattr("streams.runtime.leaps.MAX_EVENTS", 500)
    shop = Live(partitions=1, topics={"partitions": 1}, policy="immediate")
    shop.order("before the gap", ahead=-400 * 86_400)
    for hour in range(-6000, 0):
        shop.order(f"o{hour}", ahead=hour * 3600)
    shop.start().run_until(lambda: shop.count("orders") == 6001)
    assert shop.statuses("order-table")[0].gauges["rows"] < 3000


def test_an_order_that_was_read_while_the_clock_was_a_year_behind_is_released_once():
    shop = Live(partitions=1, topics={"partitions": 1}, hold="1s").start().run(1)
    placed = set_clock(shop, -400 * DAY).now()
    shop.order("A")
    set_clock(shop.run(3), 0).run(310)
    shop.order("A", time=placed)
    assert shop.run(4).released() == {"A": 1}


def test_an_order_that_was_dated_before_the_clock_was_set_back_is_held_no_longer_for_it():
    shop = Live(hold="4s").start().run(1)
    set_clock(shop, HOUR).order("A", ahead=3600, stamped=3600)
    shop.step_until(lambda: any(b"c-A" in each.value for each in shop.records(shop.settings.internal_topic("dwell"))))
    shop.start()
    assert shop.run(15).released() == {"A": 1}


def test_an_order_that_moves_in_a_long_backlog_waits_for_its_reply():
    shop = Live(hold="10m")
    placed = shop.now(-20 * 86_400)
    shop.order("A", time=placed)
    change(shop, "A", placed, ahead=-20 * 86_400 + 60, consumer_id="c2")
    for day in range(19, -1, -1):
        shop.order(f"day-{day}", ahead=-day * 86_400)
    releases = shop.start().run(10).decided("release")
    assert ([each["consumer_id"] for each in releases if "A" in each["order_ids"]], notices(shop)) == (["c2"], [])


def test_a_cancellation_s_content_does_not_replace_an_order_that_came_after_its_edit():
    shop = Live(hold="4s").start().run(1)
    placed = shop.now()
    change(shop.run(1), "A", placed, address_id="office")
    shop.order("A", time=placed)
    change(shop.run(1), "A", placed, "refunded", lines=[{"sku": "refund", "quantity": 1}])
    change(shop.run(1), "A", placed, "paid")
    (release,) = shop.run(8).decided("release")
    assert [line["sku"] for line in release["lines"]] == ["mug"]


def test_a_stale_cancellation_does_not_overrule_a_payment_that_a_slow_worker_took_for_the_future():
    shop = Live(partitions=1, hold="10m").start().run(1)
    placed = set_clock(shop, -2 * MINUTE).now()
    shop.order("A")
    cancelled_at = shop.run(0.5).now()
    change(shop.run(0.5), "A", placed, "paid")
    set_clock(shop.run(0.5), 0)
    shop.send("orders", {"order_id": "A", "time": placed, "updated_at": cancelled_at, "status": "cancelled"})
    shop.run(2).command("release_all")
    assert (shop.run(3).released(), notices(shop)) == ({"A": 1}, [])


def test_an_order_waits_for_its_hidden_edit_only_until_that_is_taken_though_others_queue_behind_it():
    topic = Topic()
    topic.send("a", [T - 9], T - 9)
    topic.heartbeats["a"] = Watermark(T - 9, unread_updates=("A",)), topic.senders["a"].sent
    topic.take()
    topic.send("a", [T - 8])  # the edit
    topic.send("a", [T - 2])
    topic.send("b", [], T - 5)
    assert (len(topic.take()), topic.watermark.unread_updates) == (2, ("A",))
    assert (topic.take(), topic.watermark.unread_updates) == ([], ())


def test_the_same_lines_in_another_order_are_no_change_after_the_release():
    shop = Live(hold="1s").start().run(1)
    placed, lines = shop.now(), [{"sku": "mug", "quantity": 1}, {"sku": "tea", "quantity": 2}]
    shop.order("A", lines=lines)
    change(shop.run(4), "A", placed, lines=lines[::-1])
    assert (shop.run(3).released(), notices(shop)) == ({"A": 1}, [])


def test_a_shipped_order_that_a_slow_clock_dates_last_year_can_be_made_ready_again():
    shop, behind = Live(partitions=1, hold="1s").start().run(1), -400 * 86_400
    shop.order("today")
    for number in range(6):
        shop.run(1).order(f"other-{number}", ahead=behind)
    placed = shop.run(1).now(behind)
    shop.order("A", time=placed, status="shipped")
    change(shop.run(2), "A", placed, "ready", ahead=behind)
    assert shop.run(4).released()["A"] == 1


def test_a_late_history_that_ends_ready_after_it_was_done_gets_a_notice():
    shop, behind = Live(partitions=1, hold="1s").start().run(1), -400 * 86_400
    shop.order("today")
    placed = shop.run(1).now(behind)
    shop.order("A", time=placed, status="shipped")
    change(shop.run(2), "A", placed, "refunded", ahead=behind)
    shop.run(20).order("A", time=placed, status="paid", updated_at=shop.now(behind + 60))
    assert (shop.run(4).released(), notices(shop)) == ({"today": 1}, [("A", "not_placed")])


def test_the_holds_of_an_order_that_moves_between_partitions_at_one_instant_have_different_ids():
    shop = Live(hold="4s").start().run(1)
    old, new = (next(name for name in "abcdef" if partition_of(name, 2) == number) for number in range(2))
    shop.order("A", old)
    shop.order("A", new, status="updated")
    first, second = shop.run(3).decided("hold")
    assert first["decision_id"] != second["decision_id"]
