import pytest

from agents.conflicts import conflicts
from schemas.settings import Settings
from tarry import Sandbox

RATES = {"rates": [{"name": "leeds", "fixed_cost": [9.5, 6.8]}]}
JOINT = {"policy": "joint", "slack": RATES, "minute_cost": 0.001}
ACCEPT, NO_HOLDING = {"enabled": True}, {"enabled": False}


def offers(*warehouses, **more):
    network = {
        "windows": [1, 2],
        "reserve_share": 0.05,
        "late_cost": 20,
        "customer_types": [{"name": "home", "basket_value": 120, "surcharges": [6, 4], "attractions": [2, 5]}],
        "warehouses": [{"name": name, "carriers": [{"name": "post", "unit_cost": 12}]} for name in warehouses],
    }
    return {"enabled": True, "network": network, "cycle_ends": {"at": "16:00", "timezone": "UTC"}, **more}


@pytest.mark.parametrize(
    ("settings", "start"),
    [
        ({"policy": "slack", "hold": "30m"}, "hold is ignored, since the policy slack has no use for it."),
        (
            {"policy": "fixed", "slack": RATES},
            "slack.rates is ignored, since the policy fixed has no use for [slack].",
        ),
        ({"policy": "slack", "pool": {"capacity": {"default": 1}, "size": 3}}, "pool.capacity, pool.size are ignored"),
        ({"policy": "joint", "dwell": {"periods": 5}}, "dwell.periods is ignored"),
        ({"policy": "joint", "slack": {"promise": "3d"}}, "slack.promise is ignored, since joint has no slack.rates"),
        (JOINT | {"slack": RATES | {"by": "region"}}, "slack.by is ignored"),
        ({"policy": "slack", "dwell": NO_HOLDING, "accept": ACCEPT}, "policy is ignored, since dwell.enabled is false"),
        ({"policy": "joint", "slack": RATES}, "joint weighs slack.rates against the default minute_cost"),
        ({"parcel_cost": 4.2}, "parcel_cost is 4.2, but minute_cost is the default"),
        ({"minute_cost": 0.1, "target_saving": 2}, "minute_cost is ignored, since target_saving replaces it."),
        ({"policy": "fixed", "hold": "8h"}, "hold is longer than max_hold"),
        ({"accept": {"safety_stock": 2}}, "accept.safety_stock is ignored, since accept.enabled is false."),
        ({"policy": "slack", "slack": {"use_inventory": False}, "accept": ACCEPT}, "slack.use_inventory is ignored"),
        (
            {"warehouses": {"leeds": {"timezone": "Europe/London"}}, "accept": ACCEPT | {"day_ends": {"at": "18:00"}}},
            "accept.day_ends is in UTC, and the warehouses are in Europe/London.",
        ),
        (JOINT | {"warehouses": {"york": {}}}, "slack.rates has no prices for york"),
        ({"offers": offers("a", "b"), "warehouses": {"york": {}}}, "offers.network has no carriers for york"),
        ({"dwell": NO_HOLDING, "accept": ACCEPT, "warehouses": {"a": {"holidays": "DE"}}}, "The warehouses' hours"),
        ({"offers": offers("a", "b"), "policy": "slack"}, "offers.network has no carriers for default"),
        ({"offers": offers("a", cycle="5s"), "accept": ACCEPT}, "An order can wait for stock"),
        ({"offers": offers("a"), "accept": ACCEPT, "dwell": NO_HOLDING}, "With holding off, an order gets a carrier"),
    ],
)
def test_a_setting_that_does_not_do_what_it_says_is_named(settings, start):
    (sentence,) = conflicts(Settings.model_validate(settings))
    assert sentence.startswith(start)


@pytest.mark.parametrize(
    "settings",
    [
        {},
        JOINT | {"hold": "10m", "accept": ACCEPT, "offers": offers("leeds", "york")},
        {"offers": offers("a"), "accept": ACCEPT | {"day_ends": {"at": "16:00"}}, "dwell": NO_HOLDING},
        {"warehouses": {"default": {"timezone": "Asia/Tokyo"}}, "accept": ACCEPT},
    ],
)
def test_settings_that_work_together_get_no_warning(settings):
    assert conflicts(Settings.model_validate(settings)) == []


def test_the_sandbox_warns_as_a_worker_does(caplog):
    Sandbox(Settings(policy="slack", hold="30m"))
    assert "hold is ignored" in caplog.text
