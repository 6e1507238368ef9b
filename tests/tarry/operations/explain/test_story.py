import json

import pytest

from schemas.base import TarryError
from schemas.orders import ORDERS
from schemas.settings import Settings
from schemas.times import from_iso
from tarry.operations.explain import UnknownOrderError, explain_from_file
from tarry.operations.explain.evidence import Evidence
from tarry.operations.explain.story import tell
from tarry.operations.explain.wording import span
from tests.bus import tarry
from tests.shop import Shop, instant, model_of


def word(at, **fields):
    lines = [{"sku": "sku-A", "quantity": 1, "unit_price": 10}]
    return ORDERS.parse({"order_id": "A", "consumer_id": "c1", "time": instant(at), "lines": lines, **fields})


def story_of(shop, *words, at="12:00", **evidence):
    decisions = [d for d in shop.decisions if "A" in (d.get("order_id"), *d.get("order_ids", ()))]
    return tell(Evidence("A", list(words), decisions, **evidence), Settings(), from_iso(instant(at)))


def test_an_order_that_is_joined_edited_and_sent_twice(shop):
    shop.order("A", at="10:00")
    shop.order("B", at="10:04")
    shop.wait("11:00")
    story = story_of(shop, word("10:00"), word("10:00"), word("11:30", status="updated", address_id="new"))
    assert (story.state, story.summary) == ("released", "released after 34 min, in one parcel with B.")
    assert [step.text for step in story.steps] == [
        "Placed by consumer c1: 1 line, worth 10.00.",
        "Sent again with no change, and counted once.",
        "Held for 30 min, until 10:30:00, in case another order can share its parcel.",
        "Joined by B. Held for 30 min, until 10:34:00, in case yet another order comes.",
        "Released after 34 min: the policy saw no gain in waiting longer.",
        "Edited: its address changed.",
    ]


def test_a_hold_with_no_release_is_open_or_overdue_or_cancelled(shop):
    shop.order("A", at="10:00")
    assert story_of(shop, at="10:10").summary == "being held. It leaves in 20 min if nothing more happens."
    assert story_of(shop, at="10:45").summary.startswith("overdue: it should have left 15 min ago.")
    assert story_of(shop, word("10:00"), word("10:05", status="cancelled")).state == "cancelled"


def test_a_rejection_shows_the_stock_that_it_rested_on():
    shop = Shop(accept={"enabled": True, "safety_stock": 2})
    shop.send("inventory", "09:59", sku="sku-A", location="leeds", on_hand=2)
    shop.order("A", at="10:00")
    shop.wait("11:00")
    story = story_of(shop, word("10:00"))
    assert story.state == "rejected"
    assert "with 2 free to sell and a threshold of 3" in story.steps[-1].details[-1]


@pytest.mark.parametrize(
    ("policy", "tier", "earlier"),
    [
        ("personal", "about 10 min longer", "about 2 min longer"),
        ("hazard", "another order 2.72 times as likely, so longer", "another order 1.25 times as likely, so longer"),
    ],
)
def test_the_features_that_drove_the_hold_are_named_strongest_first(policy, tier, earlier):
    effects = {
        "log_earlier_orders": {"slope": 0.2, "high": 9},
        "attributes.tier": {"levels": {"basic": -0.25, "gold": 0.75}},
        "position": {"levels": {"1": -1.0, "2": 1.0}},
    }
    card = {"intercept": -2, "effects": effects}
    parameters = {
        "period": 60_000,
        "periods": 30,
        "orders": 1000,
        "winner": policy,
        "fixed": {"parcels": [1.0] * 31, "periods_held": [0.0] * 31},
        "personal": {"log_odds": card, "search_cost": -0.1, "leave_utilities": []},
        "hazard": {"score": card, "shape": [-3.0] * 30},
    }
    shop, model = Shop(), model_of("dwell", parameters)
    shop.use(model)
    shop.order("A", at="10:00", attributes={"tier": "gold"})
    others = [from_iso(instant(at)) for at in ("07:00", "08:00", "11:00")]
    story = story_of(shop, word("10:00", attributes={"tier": "gold"}), models={"dwell-1": model}, earlier=others)
    details = story.steps[1].details
    assert details[0] == f"Decided by the {policy} policy, with the model dwell-1."
    bullets = [line for line in details if line.startswith("•")]
    assert bullets == [f"• tier = gold: {tier}", f"• consumer's earlier orders = 2: {earlier}"]


def test_a_back_tests_decisions_tell_a_story_for_each_policy(tmp_path):
    orders, decisions, name = tmp_path / "orders.jsonl", tmp_path / "d.jsonl", "#1\x1b[2J é"
    rows = [
        {"order_id": each, "consumer_id": "c", "time": instant(at)} for each, at in [(name, "10:00"), ("1", "10:04")]
    ]
    orders.write_text("\n".join(map(json.dumps, rows)))
    policies = ["--policy", "fixed", "--policy", "immediate"]
    tarry("backtest", orders, *policies, "--hold", "30m", "--train-share", 0, "--decisions", decisions)
    assert {story.backtest_policy: story.summary for story in explain_from_file(decisions, name)} == {
        "fixed": "released after 34 min, in one parcel with 1.",
        "immediate": "released at once, alone.",
    }
    told = tarry("explain", "1", "--decisions", decisions, "--policy", "fixed").stdout
    assert told.startswith("Order 1, under fixed: released after 30 min, in one parcel with #1\\x1b[2J é.")

    with pytest.raises(UnknownOrderError):
        explain_from_file(decisions, "#1")
    with pytest.raises(TarryError, match="has no hazard decision"):
        explain_from_file(decisions, "1", "hazard")
    with pytest.raises(TarryError, match="line 1: this is not a decision"):
        explain_from_file(orders, "1")
    with pytest.raises(TarryError, match="Cannot read"):
        explain_from_file(tmp_path / "missing", "1")


def test_lengths_of_time_are_said_briefly():
    said = [span(seconds * 1000) for seconds in (0, 1.25, 59.9, 90, 3600, 7500, 3 * 86400)]
    assert said == ["0 s", "1.2 s", "1 min", "1 min 30 s", "1 h", "2 h 5 min", "3 days"]


def test_a_split_order_names_each_place_and_a_store_that_ran_out():
    shop = Shop(accept={"enabled": True})
    shop.send("inventory", "09:00", sku="mug", location="leeds", on_hand=1)
    shop.send("inventory", "09:00", sku="lamp", location="york", on_hand=1)
    shop.order("A", at="10:00", lines=[{"sku": "mug", "quantity": 1}, {"sku": "lamp", "quantity": 1}])
    shop.send("inventory", "10:30", sku="lamp", location="york", delta=-1, reason="damaged")
    shop.wait("11:00")
    shop.decisions += shop.sandbox.notices
    story = story_of(shop)
    (release,) = [step for step in story.steps if step.kind == "release"]
    assert release.details[1:3] == ["From leeds: 1 of mug.", "From york: 1 of lamp."]
    assert story.summary.endswith("Its store has run out since, so check that it was picked.")


def test_an_order_whose_stock_has_gone_is_not_called_overdue():
    shop = Shop(accept={"enabled": True})
    shop.send("inventory", "09:00", sku="sku-A", location="leeds", on_hand=1)
    shop.order("A", at="10:00")
    shop.send("inventory", "10:01", sku="sku-A", location="leeds", on_hand=0)
    shop.wait("12:00")
    assert story_of(shop).summary == "being held, as its stock has gone. Unless some is found in 4 h, it is cancelled."
