import pytest

from benchmarks.faults.campaign import LIGHT, long_form, run, schedule, short_form
from benchmarks.faults.faults import STEPS, Faults
from tests.brokers import require_kafka


@pytest.mark.kafka
@pytest.mark.long(60)
def test_the_short_campaign_loses_nothing_and_ships_nothing_twice(tmp_path):
    require_kafka()
    result = run(short_form(), 0, tmp_path)
    assert result["verifier"]["violations"] == {}
    assert result["ok"], result
    assert result["verifier"]["counts"]["aborted_records"] > 0, "a crash must have come in the middle of a commit"


@pytest.mark.parametrize("accept", [False, True])
def test_the_long_campaign_has_every_fault_and_its_seed_fixes_their_order(accept):
    form = long_form(accept)
    faults = [fault for planned in schedule(form, 1) for fault in planned]
    assert len(faults) >= 100
    assert {fault.split()[0] for fault in faults} == {name for name in vars(Faults) if not name.startswith("_")}
    assert {f"crash {role} {step}" for role in ("dwell", "order-table") for step in STEPS} | set(LIGHT) <= set(faults)
    assert schedule(form, 1) == schedule(form, 1) != schedule(form, 2)
