"""Nothing blocks for ever: what makes a machine raise is quarantined, and every commit and record has a bound."""

import os
from base64 import b64decode

import orjson
import pytest

from agents.holding.dwell.machine import DwellMachine
from streams.memory.log import MemoryLog
from streams.runtime import stage, task
from streams.runtime.changelog import TransactionalChangelog
from streams.runtime.log import TopicSpec
from streams.runtime.quarantine import MAX_TRIES
from streams.runtime.topics import TABLE
from tests.live import Live

ONE_PARTITION = {"partitions": 1, "topics": {"partitions": 1}}


def plant_bug(monkeypatch, method, applies, times=100):
    """The machine raises after it has done its work. Returns a list with an entry for each failure."""
    real, failures = getattr(DwellMachine, method), []

    def faulty(machine, *arguments):
        real(machine, *arguments)
        if applies(*arguments) and len(failures) < times:
            failures.append(arguments)
            raise KeyError("a bug")

    monkeypatch.setattr(DwellMachine, method, faulty)
    return failures


def test_an_event_that_keeps_raising_is_a_dead_letter_and_leaves_no_trace(monkeypatch):
    failures = plant_bug(monkeypatch, "on_event", lambda event: event.id.startswith("bad"))
    shop = Live(hold="2s", **ONE_PARTITION).start()
    shop.order("a", "c")
    shop.run(0.5)
    for name in ("b", "bad1", "bad2", "c"):
        shop.order(name, "c")
    assert shop.run(4).start().run(2).parcels() == [["a", "b", "c"]]
    assert len(failures) == 2 * MAX_TRIES + 1, "the first came among other events, and told only that one is at fault"
    letters = shop.read("dead-letters")
    assert [(each["source"], each["offset"], each["task"]) for each in letters] == [
        ("orders", n, "dwell-0") for n in (2, 3)
    ]
    assert b64decode(letters[0]["value_base64"]) == shop.records("orders")[2].value
    assert letters[0]["cause"] == "the dwell stage failed on it 3 times: KeyError: 'a bug'"
    assert [shop.count(name) for name in ("quarantined", "dead_letters", "orders")] == [2, 2, 3]
    assert shop.verify(drained=True).examples == {}

    monkeypatch.undo()
    shop.send("orders", b64decode(letters[0]["value_base64"]))
    assert shop.run(2).released()["bad1"] == 1, "sent again once the bug is mended, it is no duplicate"


def test_a_failure_that_passes_costs_nothing(monkeypatch):
    plant_bug(monkeypatch, "on_event", lambda event: event.id == "b", times=MAX_TRIES - 1)
    shop = Live(hold="1s", **ONE_PARTITION).start()
    for name in "abc":
        shop.order(name, "c")
    assert (shop.run(3).parcels(), shop.read("dead-letters")) == ([["a", "b", "c"]], [])
    assert len(shop.decided("hold")) == 3


def test_a_timer_that_keeps_raising_stops_no_other_and_is_tried_again_after_a_restart(monkeypatch):
    plant_bug(monkeypatch, "on_timer", lambda now, key: key == "c-b")
    shop = Live(hold="1s", **ONE_PARTITION).start()
    for name in "abc":
        shop.order(name)
    assert shop.run(3).parcels() == [["a"], ["c"]]
    (letter,) = shop.read("dead-letters")
    assert (letter["source"], orjson.loads(b64decode(letter["value_base64"]))) == ("dwell", {"timer": "c-b"})
    monkeypatch.undo()
    assert shop.start().run(2).parcels() == [["a"], ["b"], ["c"]]


def test_an_order_whose_row_would_not_fit_the_changelog_is_quarantined():
    shop = Live(hold="1s", **ONE_PARTITION)
    shop.log.create([TopicSpec("tarry.internal.dwell-changelog", 1, TABLE | {"max.message.bytes": "50000"})])
    shop.start().order("large", lines=[{"sku": f"{n:0100}", "quantity": 1} for n in range(600)])
    shop.order("next")
    assert shop.run(3).parcels() == [["next"]]
    assert "a row of the table dwell would take" in shop.read("dead-letters")[0]["cause"]


@pytest.mark.parametrize("sees_limits", [True, False], ids=["known limit", "hidden limit"])
def test_records_too_large_for_the_outputs_block_nothing(monkeypatch, sees_limits):
    shop = Live(hold="1s", **ONE_PARTITION)
    shop.log.create(
        [TopicSpec(f"tarry.{name}", 1, {"max.message.bytes": "50000"}) for name in ("holds", "dead-letters")]
    )
    if not sees_limits:
        monkeypatch.setattr(MemoryLog, "max_record_bytes", lambda *_: 200_000)
    shop.start().send("orders", os.urandom(45_000))
    shop.order("large", lines=[{"sku": f"{n:0100}", "quantity": 1} for n in range(600)])
    shop.order("next")
    assert shop.run(5).parcels() == [["next"]]
    letters = shop.read("dead-letters")
    assert [(each["source"], each["truncated"]) for each in letters] == [("orders", True), ("decisions", True)]
    assert shop.count("dead_letters") == 2


@pytest.fixture
def commits(monkeypatch):
    """Each commit's number of decisions and of changed rows, under a small limit."""
    monkeypatch.setattr(task, "MAX_COMMIT_EVENTS", 200)
    sizes, real = [], TransactionalChangelog.commit

    def commit(changelog, work):
        sizes.append(max(len(work.decisions), len(work.changes)))
        real(changelog, work)

    monkeypatch.setattr(TransactionalChangelog, "commit", commit)
    return sizes


@pytest.mark.parametrize("policy", ["fixed", "slack", "pool"])
@pytest.mark.parametrize("cause", ["cutoff", "kill_switch"])
def test_a_burst_of_releases_is_spread_over_commits_and_survives_crashes_between_them(commits, policy, cause):
    shop = Live(policy=policy, hold="1h", warehouses={"default": {"cutoffs": ["10:00:10"]}}, **ONE_PARTITION)
    for number in range(1000):
        shop.order(f"o{number}")
    shop.start().run(8)
    if cause == "kill_switch":
        shop.command("release_all")
    shop.run_until(shop.released)
    assert len(shop.released()) < 1000
    shop.start().run_until(lambda: len(shop.released()) == 1000)
    assert set(shop.released().values()) == {1}
    assert len({(each["reason"], each["time"]) for each in shop.decided("release")}) == 1
    assert max(commits) <= 500


def test_events_that_wait_behind_a_burst_survive_a_crash(commits):
    shop = Live(hold="10m", **ONE_PARTITION)
    for number in range(900):  # the first 600 fall due before the others are placed
        shop.order(f"o{number}", ahead=-7200 if number < 600 else -3600)
    shop.start()
    for _ in range(40):
        shop.run(0.125)
        if any(record.key.startswith(b"deferred") for record in shop.records("tarry.internal.dwell-changelog")):
            break
    else:
        pytest.fail("no commit had events waiting")
    shop.start().run_until(lambda: len(shop.released()) == 900)
    assert (set(shop.released().values()), len(shop.decided("hold"))) == ({1}, 900)
    assert [status.gauges["open_holds"] for status in shop.run(1).statuses("dwell")] == [0]


def test_a_commit_of_large_decisions_is_bounded_by_its_bytes(commits, monkeypatch):
    for module in (task, stage):
        monkeypatch.setattr(module, "MAX_COMMIT_BYTES", 100_000)
    monkeypatch.setattr(task, "MAX_COMMIT_EVENTS", 10_000)
    shop = Live(hold="5s", **ONE_PARTITION).start()
    for number in range(800):
        shop.order(f"o{number}", lines=[{"sku": "x" * 250, "quantity": 1}] * 4)
    shop.run_until(lambda: len(shop.released()) == 800)
    assert max(commits) <= 250
