"""The story of an order's whole life, told from the records that a shop sent and what Tarry made of them."""

import pytest

from schemas.orders import ORDERS
from schemas.times import HOUR, MINUTE, from_iso, iso
from tarry.operations.explain.arrival import Arrival, date_records
from tarry.operations.explain.evidence import Evidence
from tarry.operations.explain.story import tell
from tests.shop import Shop, instant

CHECKOUT = instant("10:00")


def lines(**quantities):
    return [{"sku": sku, "quantity": quantity, "unit_price": 10} for sku, quantity in quantities.items()]


class Life:
    """Order A, whose checkout is at 10:00."""

    def __init__(self, **settings):
        self.shop, self._arrivals = Shop(policy="fixed", hold="30m", **settings), []

    def place(self, at="10:00", **fields):
        return self.send(at, **{"consumer_id": "c1", "lines": lines(mug=2), "updated_at": None} | fields)

    def send(self, at, **fields):
        record = {"order_id": "A", "time": CHECKOUT, "updated_at": instant(at)} | fields
        self.shop.send("orders", at, **record)
        self._arrivals.append(Arrival(from_iso(instant(at)), ORDERS.parse(record)))
        return self

    def story(self, at="12:00", *, with_records=True):
        self.shop.wait(at)
        published = [*self.shop.decisions, *self.shop.sandbox.notices]
        own = [each for each in published if "A" in (each.get("order_id"), *each.get("order_ids", ()))]
        evidence = Evidence("A")
        evidence.take(self._arrivals * with_records, [(from_iso(each["time"]), each) for each in own])
        return tell(evidence, self.shop.sandbox.settings, from_iso(instant(at)))


@pytest.fixture
def life():
    return Life()


def kinds(story):
    return " ".join(step.kind for step in story.steps)


def test_a_waiting_order_says_since_when_and_expires_when_it_says(life):
    story = life.place(status="Awaiting_Payment").story()
    assert (story.state, story.summary) == (
        "waiting",
        'waiting since 2026-03-02 10:00:00 with the status "awaiting_payment". '
        "It expires at 2026-04-01 10:01:00 if nothing more comes.",
    )
    assert [(step.kind, step.state, step.status) for step in story.steps] == [("order", "waiting", "awaiting_payment")]
    story = life.story("2026-04-02T00:00:00Z")
    assert (story.state, story.steps[-1].reason) == ("expired", "waiting_expired")
    assert story.summary.startswith("expired at 2026-04-01 10:01:00, still waiting")


def test_an_order_that_is_paid_four_days_late(life):
    story = (
        life.place(status="awaiting_payment").send("2026-03-06T09:00:00Z", status="paid").story("2026-03-07T00:00:00Z")
    )
    assert (story.summary, kinds(story)) == ("released after 30 min, alone.", "order ready hold release")
    assert story.steps[1].text == 'Ready to ship with the status "paid".'


def test_an_edit_says_what_changed_and_leaves_alone_what_it_left_out(life):
    life.place(address_id="home", lines=lines(mug=2, tea=0.5, jam=1))
    edit = life.send("10:05", status="updated", lines=lines(mug=2, tea=0.75, jam=0, pot=1)).story().steps[2]
    assert (edit.kind, edit.text) == ("edit", "Edited: its lines changed.")
    assert edit.details == ["tea: 0.75, was 0.5.", "jam: removed, was 1.", "pot: 1 added."]


def test_an_order_that_moves_to_another_consumer(life):
    life.place().shop.order("B", at="10:02", consumer="c2")
    story = life.send("10:05", status="updated", consumer_id="c2").story()
    assert (story.summary, kinds(story)) == (
        "released after 32 min, in one parcel with B.",
        "order hold edit hold release",
    )
    assert (story.steps[2].text, story.steps[2].details) == ("Edited: its consumer changed.", ["Consumer: c2, was c1."])
    assert story.steps[3].text.startswith("Joined B. Held")
    assert "It had moved to the parcel of consumer c2." in story.steps[3].details


@pytest.mark.parametrize(
    ("change", "state", "summary"),
    [
        ({"status": "cancelled"}, "cancelled", "cancelled during its hold, so it is in no parcel."),
        ({"status": "refunded"}, "cancelled", 'withdrawn during its hold with the status "refunded", so it is in no'),
        ({"status": "updated", "lines": []}, "cancelled", "withdrawn during its hold, as it has no line left."),
        ({"status": "shipped"}, "done", 'done during its hold with the status "shipped", so it needs no parcel'),
        ({"status": "fraud"}, "waiting", 'waiting since 2026-03-02 10:05:00 with the status "fraud". It expires'),
    ],
)
def test_each_way_out_of_a_hold_has_its_outcome(life, change, state, summary):
    story = life.place().send("10:05", **change).story()
    assert (story.state, story.summary[: len(summary)]) == (state, summary)
    assert story.steps[-1].reason == "withdrawn_from_hold"
    assert life.story(with_records=False).state == state


def test_a_reinstated_order_is_held_again(life):
    story = life.place().send("10:05", status="cancelled").send("10:10", status="paid").story("10:35")
    assert (story.state, kinds(story)) == ("held", "order hold cancel notice reinstate hold")
    assert life.story("10:35", with_records=False).state == "held"
    assert life.story().summary == "released after 30 min, alone."


@pytest.mark.parametrize(
    ("changes", "ending", "should_be_stopped"),
    [
        ([{"status": "refunded"}], "Its cancellation came too late, since a release is final.", True),
        (
            [{"status": "fraud"}],
            'It was then set to wait with the status "fraud", too late, since a release is final.',
            True,
        ),
        ([{"status": "shipped"}], 'It is now done with the status "shipped".', False),
        (
            [{"status": "updated", "address_id": "work"}],
            "It was edited after its release, so its parcel may be wrong.",
            False,
        ),
        ([{"status": "voided"}, {"status": "paid"}], "It was reinstated after that, and is not released again.", False),
    ],
)
def test_what_happens_after_the_release_is_in_the_outcome(life, changes, ending, should_be_stopped):
    life.place()
    for minute, change in enumerate(changes):
        life.send(f"11:0{minute}", **change)
    story = life.story()
    assert (story.summary, story.should_be_stopped) == (f"released after 30 min, alone. {ending}", should_be_stopped)


def test_copies_and_older_records_change_nothing(life):
    life.place().place("10:01").send("10:05", status="cancelled").place("10:06")
    story = life.send("10:10", status="paid", updated_at=instant("10:03")).story()
    assert (story.state, kinds(story)) == ("cancelled", "order hold duplicate cancel notice stale stale")
    assert story.steps[-1].text == 'An older record came with the status "paid". A later one overrules it.'
    assert story.steps[-1].details == ["The record is dated 2026-03-02 10:03:00."]


def test_a_new_word_for_the_same_state_and_a_word_too_weak_to_change_it(life):
    life.place(status="paid").send("10:01", status="processing").send("10:02", status="shipped")
    story = life.send("10:03", status="some word").story()
    assert (story.state, kinds(story)) == ("done", "order hold status done notice stale")


def test_the_shops_own_words_are_read_as_the_table_reads_them():
    life = Life(statuses={"boxed": "ready"}).place(status="shipped")
    assert life.send("10:05", status="boxed").story().steps[1].kind == "reinstate"


def test_changes_that_come_ahead_of_their_order(life):
    story = life.send("10:05", status="updated", address_id="work").story()
    assert (story.state, story.steps[-1].reason) == ("undecided", "order_never_came")
    story = Life().send("10:05", status="cancelled").place("10:06").story()
    assert (story.state, kinds(story)) == ("cancelled", "cancel order")
    assert story.steps[1].text.endswith("It is withdrawn already.")


def test_an_old_order_with_an_unknown_word_is_not_placed(life):
    story = life.place(time="2026-01-01T00:00:00Z", updated_at=CHECKOUT, status="some word").story()
    assert (story.state, kinds(story)) == ("not_placed", "order notice")


def test_an_id_that_is_used_again_is_told_by_its_new_order(life):
    again = "2026-03-20T10:00:00Z"
    story = life.place().place(again, time=again).story("2026-03-20T10:10:00Z")
    assert (story.state, kinds(story)) == ("held", "order hold release order hold")


def test_a_cancellation_with_no_date_and_its_notice_come_after_the_release_that_they_followed(life):
    story = life.place().send("11:00", status="cancelled", updated_at=None).story()
    assert kinds(story) == "order hold release cancel notice"

    release, notice = life.shop.decided("release")[0], life.shop.sandbox.notices[0] | {"time": CHECKOUT}
    evidence, written = Evidence("A"), from_iso(instant("11:00"))
    evidence.take(life._arrivals, [(written - 30 * MINUTE, release), (written + 1, notice)])
    assert kinds(tell(evidence)) == "order release cancel notice"


def test_history_that_was_published_later_keeps_its_own_dates():
    uploaded = from_iso(CHECKOUT) + 100 * HOUR
    records = [
        ORDERS.parse({"order_id": "A", "time": CHECKOUT, "updated_at": instant(at)})
        for at in ("10:00", "10:05", "10:00")
    ]
    date_records(Arrival(uploaded + n, record) for n, record in enumerate(records))
    assert [iso(record.at)[11:16] for record in records] == ["10:00", "10:05", "10:05"]
