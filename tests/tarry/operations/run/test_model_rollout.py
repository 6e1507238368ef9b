"""The retrainer and the operator's commands on real Kafka, and workers in memory that follow a copy of its models."""

import json

import orjson
import pytest

from schemas.times import from_iso
from streams.kafka.reader import read_all
from streams.records import Outgoing
from tarry.simulate.shop import simulate_shop
from tests.bus import now
from tests.live import Live


@pytest.mark.long(12)
def test_a_refitted_model_changes_decisions_without_a_restart_and_can_be_rolled_back(bus):
    holding = {"policy": "auto", "hold": "2m", "max_hold": "1h"}
    bus.configure(**holding)
    bus.send("orders", *list(simulate_shop(12_000, seed=3).orders())[:8000])
    live, topic = Live(**holding).start(workers=2), bus.settings.output_topic("models")
    live.run_until_live()

    def hold_for(name, model):
        copy = live.settings.output_topic("models")
        for record in list(read_all(bus.cluster, [topic]))[len(live.records(copy)) :]:
            live.log.append(Outgoing(copy, record.key, record.value))
        live.run_until(lambda: {status.model for status in live.statuses("dwell")} == {model})
        live.order(name, attributes={"user_level": "10"})
        (hold,) = live.run_until(lambda: [each for each in live.decided("hold") if each["order_ids"] == [name]])
        return hold["model"], (from_iso(hold["release_at"]) - from_iso(hold["time"])) / 60_000

    assert hold_for("first", None) == (None, 2)
    retrainer = bus.start("retrain", "--every", "1s")
    bus.until(lambda: "no new model" in bus.log())
    assert bus.stop(retrainer) == 0
    assert [each["published"] for each in json.loads(bus.tarry("retrain", "--once", "--json").stdout)] == [None]
    good = bus.read("models")[-1]
    version, name = good["version"], f"dwell-{good['version']}"
    model, minutes = hold_for("second", name)
    assert model == name
    assert minutes > 2

    # A corrupt model comes next. The fallback decides, and says so, until the operator rolls back.
    corrupt = good | {"version": version + 1, "created": now(), "parameters": {"winner": "nobody"}}
    bus.write(topic, [(f"dwell/{version + 1}", orjson.dumps(corrupt))])
    assert hold_for("third", None) == (None, 2)
    assert all(status.counts["bad_models"] == status.gauges["fallback"] == 1 for status in live.statuses("dwell"))
    bus.tarry("models", "rollback")
    assert hold_for("fourth", name) == (model, minutes)
    listed = json.loads(bus.tarry("models", "list", "--json").stdout)
    assert [(each["version"], each["in_force"], each["pinned"]) for each in listed] == [
        *((earlier, False, False) for earlier in range(1, version)),
        (version, True, True),
        (version + 1, False, False),
    ]
    assert "no dwell model of version 99" in bus.tarry("models", "pin", 99, check=False).stderr
