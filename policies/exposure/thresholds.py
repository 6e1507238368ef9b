"""The exposure policies by name, and the plain-data model that they produce."""

from collections import defaultdict
from collections.abc import Callable
from statistics import median_high
from typing import Literal

from policies.arrays import IntArray
from policies.exposure import estimators
from policies.exposure.budget import Budget, Forecast, optimal_thresholds
from policies.exposure.dynamic import dynamic_thresholds
from policies.exposure.hierarchy import lineage
from policies.exposure.history import History
from policies.exposure.model import ExposureThresholds
from policies.exposure.paced import paced_thresholds
from policies.exposure.safetynet import training
from schemas.base import TarryError

Policy = Literal["saa", "mle", "em", "proxy", "dynamic", "safetynet", "safetynet_direct", "safetynet_mle", "default"]
Rule = Callable[[History, Budget], IntArray]


def _optimise(estimator: Callable[[History], Forecast]) -> Rule:
    return lambda history, budget: optimal_thresholds(estimator(history), budget)


RULES: dict[Policy, Rule] = {
    "saa": _optimise(estimators.sample_average),
    "mle": _optimise(estimators.maximum_likelihood),
    "em": _optimise(estimators.expectation_maximisation),
    "proxy": _optimise(estimators.inventory_proxy),
    "dynamic": dynamic_thresholds,
    "safetynet": training.full_thresholds,
    "safetynet_direct": training.direct_thresholds,
    "safetynet_mle": training.likelihood_thresholds,
    "default": paced_thresholds,
}


def learn_thresholds(history: History, budget: Budget, policy: Policy = "default") -> ExposureThresholds:
    """Thresholds for the next period. A parent gets its descendants' median, for categories yet to be seen."""
    if policy not in RULES:
        raise TarryError(f"Unknown exposure policy {policy!r}. Choose from {', '.join(RULES)}.")
    if not history.resolved.any():
        raise TarryError("The exposure log has no accepted order whose outcome is known, so there is nothing to learn.")
    own = dict(zip(history.categories, RULES[policy](history, budget).tolist(), strict=True))
    families = defaultdict(list)
    for category, threshold in own.items():
        for ancestor in lineage(category):
            families[ancestor].append(threshold)
    found = {name: median_high(family) for name, family in families.items()} | own
    thresholds = {name: threshold if threshold <= history.levels else None for name, threshold in found.items()}
    return ExposureThresholds(policy=policy, thresholds=thresholds)
