"""A pool model small enough to reason about."""

from policies.pool.features import feature_names
from tests.shop import Shop, model_of

FEATURES = feature_names({"keen": {}})
KEEN = {"attributes": {"keen": 1.0}}
FLAT_DAY = {"orders": [0.0] * 288, "lift": []}


def _adds(feature, log_odds):
    split = {"feature": [FEATURES.index(feature)], "threshold": [0.5], "missing_goes_left": [True]}
    return split | {"left": [-1], "right": [-2], "leaves": [0, log_odds]}


def pool_model(keen_hazard=(0.2,) * 6, idle_hazard=(0.0,) * 6, profile=FLAT_DAY):
    """An order scores 0.05, or over 0.8 if it is `KEEN` or its consumer has since added to the cart."""
    groups = {"edges": [0.5], "shares": [0.5, 0.5], "hazard": [idle_hazard, keen_hazard]}
    trees = {"features": FEATURES, "baseline": -3, "trees": [_adds("attributes.keen", 5), _adds("cart_adds", 5)]}
    parameters = {"period": 300_000, "max_stay": 1_800_000, "levels": {"keen": {}}, "trees": trees}
    return model_of("pool", parameters | {"groups": groups, "hazard_groups": groups, "profiles": {"": profile}})


def pool_shop(policy="pool", model=None, **settings):
    shop = Shop(policy=policy, **settings)
    shop.use(model or pool_model())
    return shop
