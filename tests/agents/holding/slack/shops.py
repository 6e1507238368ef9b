"""Shops under slack. A period is an hour, and the services deliver in one, two and three."""

from tests.shop import Shop, model_of

SERVICES = ["express", "standard", "economy"]
EAST = {"name": "east", "fixed_cost": [10, 7, 6], "services": SERVICES}
WEST = {"name": "west", "fixed_cost": [12, 9, 8], "services": SERVICES}


def slack_shop(rates=(EAST, WEST), chances=None, by="consumer", **settings):
    """With `chances`, a model expects those consumers to order from the east, and nobody else."""
    shop = Shop(policy="slack", slack={"period": "1h", "rates": list(rates), "by": by}, **settings)
    if chances is not None:
        consumers = {name: [chance] for name, chance in chances.items()}
        arrivals = {"kinds": [["east"]], "shop": [0], "prior_periods": 1, "consumers": consumers}
        shop.use(model_of("slack", {"period": 3_600_000, "by": by, "rates": arrivals}))
    return shop


def shipments(shop):
    releases = shop.decided("release", until="23:59")
    return [("".join(r["order_ids"]), r["time"][11:16], r["warehouse"], r["service"]) for r in releases]


def stock(shop, at, sku, location, **level):
    shop.send("inventory", at, sku=sku, location=location, **level)
