"""Which orders of a history are parcels, in a back-test and once published."""

from schemas.orders import ORDERS
from schemas.settings import Settings
from tarry import backtest
from tarry.backtesting.past import TopicPast
from tarry.publishing import publish


def saved(tmp_path, *rows):
    """Each row gives an order's id, status, and the time of day of its `updated_at`."""
    lines = (f"{name},c1,2024-03-14 10:00,{status},2024-03-14 {clock},tea,0.5\n" for name, status, clock in rows)
    (path := tmp_path / "orders.csv").write_text(
        "order_id,consumer_id,time,status,updated_at,sku,qty\n" + "".join(lines)
    )
    return path


def parcels(path, **statuses):
    result = backtest(path, Settings(hold="30m", statuses=statuses), policies=["immediate", "fixed"], train_share=0)
    return [result["policies"][policy]["parcels"] for policy in ("immediate", "fixed")]


def test_a_failed_payment_and_its_retry_are_one_order(tmp_path):
    rows = ("A", "Failed", "10:00"), ("B", "Pending payment", "10:00"), ("C", "Draft", "10:00")
    assert parcels(saved(tmp_path, *rows, ("D", "Completed", "10:00"))) == [1, 1]


def test_exported_orders_merge_by_their_checkouts(tmp_path):
    path = saved(tmp_path, ("A", "shipped", "15:00"), ("B", "completed", "17:00"), ("C", "pending", "19:00"))
    assert parcels(path) == [3, 1]
    assert parcels(path, pending="waiting", completed="done") == [2, 1]


def test_a_logged_order_is_held_from_its_payment(tmp_path):
    late = ("B", "awaiting_payment", "10:00"), ("B", "paid", "12:00"), ("B", "shipped", "17:00")
    assert parcels(saved(tmp_path, ("A", "paid", "10:00"), *late)) == [2, 2]


def test_published_history_places_what_shipped_and_its_odd_words_are_noted_once(bus, tmp_path):
    publish(
        [saved(tmp_path, ("A", "shipped", "15:00"), ("B", "voided", "16:00"), ("C", "Eilig", "17:00"))], bus.settings
    )
    past = TopicPast(bus.settings)
    assert past.order_records() == 3
    assert {order.id: order.status for order in past.events([ORDERS])} == {
        "A": "placed",
        "B": "cancelled",
        "C": "placed",
    }
    (note,) = past.notes
    assert note.startswith('Unknown statuses are read as ready to ship: "eilig" (1).')
