"""Joint models with rates that a test can reason about."""

from tests.shop import Shop, model_of

QUICK_STARTS = [0, 5, 10, 20]
CLICKS = {"silent": [0.0] * 30, "quiet": [4.0] * 3 + [0.0] * 27, "per_log_click": 0, "per_log_cart_add": 0}


def joint_model(minutes=0.0, hours=0.0, days=0.0, version=1, **parts):
    """Rates are of orders a minute. `minutes` may list one for each of `QUICK_STARTS`."""

    def band(starts, rates):
        rates = rates if isinstance(rates, list) else [rates] * len(starts)
        return {"starts": starts, "rates": rates, "score": {"intercept": 0, "effects": {}}}

    parameters = {
        "orders": 1000,
        "minutes": band(QUICK_STARTS, minutes),
        "hours": band([30], hours),
        "days": band([480], days),
        "traffic": [1.0] * 168,
        "fixed": {"parcels": [1.0] * 31, "periods_held": list(range(31))},
    }
    return model_of("joint", parameters | parts, version)


def joint_shop(model=None, **settings):
    shop = Shop(policy="joint", **settings)
    if model:
        shop.use(model)
    return shop
