import json

import pytest

from tests.bus import tarry


@pytest.mark.long(30)
def test_the_demo_shows_both_decisions_on_its_embedded_broker():
    done = tarry("demo", "--json")
    result = json.loads(done.stdout)
    assert result["simulated"]
    assert 0 < result["parcels"] < result["orders"]
    assert result["orders"] + result["rejected"] + result["cancelled_in_hold"] == result["placed"] == 10_000
    assert "published accept-1" in done.stderr
    reckless, cautious, learned = result["acceptance"].values()
    assert learned["rejected"] == result["rejected"] > 0
    assert learned["revenue"] > cautious["revenue"]
    assert learned["cancelled"] < reckless["cancelled"]
    assert result["policies"]["joint, on Kafka"]["saving_percent"] > 0
    steps = result["story"]["steps"]
    assert list(dict.fromkeys(step["kind"] for step in steps))[1:] == ["accept", "hold", "assign", "release"]
    told = " ".join(detail for step in steps for detail in step["details"])
    assert all(words in told for words in ("the joint policy", "Slack time", "in one parcel with", "From "))
