"""Histories written by hand onto topics, real or in memory, with and without planted faults."""

import ast
import json
import pickle
import subprocess
import sys
from pathlib import Path

import pytest

import tarry.operations.verify
from schemas.times import iso
from tests.tarry.operations.verify.history import KafkaHistory, MemoryHistory, culprits


@pytest.fixture
def history():
    return MemoryHistory()


@pytest.fixture
def on_kafka(bus):
    return KafkaHistory(bus)


def test_all_that_a_real_shop_does_is_allowed_for(on_kafka):
    history = on_kafka
    history.write("orders", 0, b"not JSON")
    history.letter(0, b"not JSON")
    history.order("twice", 1)
    history.order("twice", 1, written=2)
    history.order("joins", 3)
    history.decide("release", ["twice", "joins"], 33)
    history.order("rejected", 4)
    history.reject("rejected", 4)
    history.order("cancelled", 5)
    history.order("cancelled", 6, status="cancelled")
    history.order("not-on-the-shelf", 6)
    history.write("fulfilments", 7, {"order_id": "not-on-the-shelf", "outcome": "not_found"})
    history.order("cancelled-late", 7)
    history.decide("release", ["cancelled-late"], 37)
    history.order("edited", 8)
    history.order("edited", 9, status="updated", lines=[{"sku": "pen", "quantity": 2}])
    history.decide("release", ["edited"], 60, lines=[{"order_id": "edited", "sku": "pen", "quantity": 2}])
    history.order("late", -7200, written=10)
    history.decide("release", ["late"], 9, written=10)
    history.order("last-month", -30 * 86_400, written=10, status="complete", updated_at=iso(history.ms(10)))
    history.notice("not_placed", "last-month", 10)
    history.order("2099", 11, time="2099-01-01T00:00:00Z")
    history.decide("release", ["2099"], 41)
    history.order("cancelled-late", 38, status="cancelled")
    history.notice("cancelled_after_release", "cancelled-late", 38)
    history.workers_run(0, 100, **{"skipped:duplicate": 1})

    history.order("outage", 95)
    history.decide("release", ["outage"], 125, written=900)
    history.abort(history.decision("release", ["outage"], 125))
    history.workers_run(900, 940, **{"skipped:duplicate": 1})

    history.workers_run(3560, 3600, **{"skipped:duplicate": 1})
    history.order("held", 3590)
    history.decide("hold", ["held"], 3590)
    history.order("just-sent", 3600)

    report = history.verify()
    assert report.examples == {}
    expected = {"orders": 13, "released": 7, "rejected": 1, "cancelled": 2, "waiting": 2, "redeliveries": 1}
    expected |= {"old_news": 1, "dead_letters": 1, "delayed_by_outages": 1, "aborted_records": 1}
    assert {name: report.counts[name] for name in expected} == expected
    assert history.verify(drained=True).violations == {"lost": 2, "dropped_in_silence": 1}


def test_a_planted_loss_duplicate_changed_decision_and_late_release_are_each_caught(on_kafka):
    history = on_kafka
    for at, name in enumerate(["vanished", "stuck", "double", "changed", "overdue", "slow", "fine"]):
        history.order(name, at)
    history.decide("hold", ["stuck"], 1)
    history.decide("release", ["double"], 20)
    history.decide("release", ["fine", "double"], 30)
    history.abort(history.decision("release", ["changed"], 30, reason="as first shown"))
    history.decide("release", ["changed"], 30)
    history.decide("release", ["overdue"], 70)
    history.decide("release", ["slow"], 40, written=150)
    history.workers_run(0, 200)

    report = history.verify()
    expected = {"lost": 2, "dropped_in_silence": 1, "released_twice": 1, "changed_decision": 1, "late_release": 2}
    assert report.violations == expected
    found = culprits(report)
    assert {"vanished", "stuck"} <= found["lost"]
    assert "double" in found["released_twice"]
    assert "changed" in found["changed_decision"]
    assert {"overdue", "slow"} <= found["late_release"]

    done = history.bus.tarry("verify", "--json", check=False)
    assert done.returncode == 1
    assert json.loads(done.stdout)["violations"]["late_release"]["promise"] == 3
    assert history.bus.tarry("verify", check=False).stdout.count("BROKEN") == 4


def test_every_other_breach_is_caught(history):
    history.write("orders", 0, b"no letter")
    history.write("orders", 0, b"other bytes")
    history.letter(1, b"not these")
    history.order("valid", 0)
    history.letter(2, history.records[-1][1])
    for name in ["short", "stale", "rejected", "cancelled", "withdrawn", "repeated", "repeated"]:
        history.order(name, 1)
    history.order("promised", 1, promised_by=iso(history.ms(20)))
    history.order("cancelled", 2, status="cancelled")
    history.order("stale", 2, status="updated", lines=[{"sku": "pen", "quantity": 1}])
    history.reject("rejected", 1)
    history.decide("release", ["short"], 50, lines=[], model="dwell-1")
    history.decide("release", ["stale", "rejected", "cancelled", "withdrawn", "promised", "ghost"], 50)
    history.abort(history.decision("release", ["withdrawn"], 40))
    history.decide("release", ["repeated"], 50)
    history.decide("release", ["repeated"], 50)
    history.write("holds", 50, b"{}")
    history.write("models", 0, pickle.dumps({}), "dwell/1")
    history.write("dwell-changelog", 0, pickle.dumps([]), "dwell/c")
    history.workers_run(0, 100)

    assert history.verify().violations == {
        "missing_dead_letter": 1,
        "wrong_dead_letter": 2,
        "wrong_lines": 2,
        "released_in_error": 2,
        "released_unready": 1,
        "withdrawn_release": 1,
        "repeated_decision": 1,
        "malformed_decision": 1,
        "never_ordered": 1,
        "late_release": 1,
        "uncounted_skip": 1,
        "not_plain_data": 2,
    }


def test_while_workers_are_stopped_only_what_they_had_passed_is_lost(history):
    history.order("passed", 10)
    history.order("backlog", 30)
    history.workers_run(0, 20)
    report = history.verify()
    assert (report.violations, report.counts["waiting"]) == ({"lost": 1, "dropped_in_silence": 1}, 1)
    assert "passed" in culprits(report)["lost"]
    assert history.verify(since=history.ms(20)).ok


def test_a_release_after_the_carrier_has_left_is_late(history):
    history.bus.configure(warehouses={"north": {"cutoffs": [iso(history.ms(20))[11:19]]}})
    history.order("north", 1, warehouse="north")
    history.order("south", 1, warehouse="south")
    history.decide("release", ["north"], 40)
    history.decide("release", ["south"], 40)
    report = history.verify()
    assert report.violations == {"late_release": 1}
    assert "north" in culprits(report)["late_release"]


def test_mapped_orders_are_read_by_the_workers_decoder_and_the_report_says_so(on_kafka):
    history = on_kafka
    mapped = {"topic": history.topics["orders"], "fields": {"order_id": "ref"}}
    history.bus.settings = history.bus.settings.but(sources={"orders": mapped})
    history.order("ignored", 1, ref="A")
    history.order("ignored", 2, ref="B")
    history.decide("release", ["A"], 30)
    report = history.verify()
    assert (report.violations, report.counts["released"]) == ({"lost": 1, "dropped_in_silence": 1}, 1)
    assert "the workers' decoder" in report.notes[0]


def test_the_verifier_shares_only_the_settings_the_connection_and_the_status_words_with_the_workers():
    shared = (
        "schemas.base",
        "schemas.settings",
        "schemas.statuses",
        "streams.kafka.connection",
        "tarry.operations.verify",
    )
    ours = ("agents", "policies", "schemas", "streams", "tarry")
    for path in Path(tarry.operations.verify.__file__).parent.glob("*.py"):
        nodes = list(ast.walk(ast.parse(path.read_text())))
        names = [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
        names += [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
        borrowed = {name for name in names if name.startswith(ours) and not name.startswith(shared)}
        assert not borrowed or path.stem == "mapped"
    script = "import sys, tarry.operations.verify; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert not [name for name in loaded if name.startswith(("agents", "policies", "streams.codecs", "schemas.orders"))]
