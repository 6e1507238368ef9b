"""Dividing orders between a new model's fit and its trial against the current one."""

from collections.abc import Sequence

from schemas.models import Model
from schemas.settings import RetrainSettings


def held_out_count(placed: Sequence[int], current: Model | None, settings: RetrainSettings) -> int | str:
    """How many of the latest orders to hold out for the trial, or a message that says why there can be no trial.

    The trial uses only orders that neither model has seen. If there is a current model, at least half of the orders
    that it has not seen are left for fitting the new one.
    """
    if len(placed) < settings.min_orders:
        return f"{len(placed)} orders to learn from, and retrain.min_orders is {settings.min_orders}"
    unseen = sum(time > current.trained_until for time in placed) if current else len(placed)
    count = min(int(len(placed) * settings.holdout_share), unseen // 2 if current else unseen)
    if count < max(1, int(settings.min_orders * settings.holdout_share)):
        return f"only {unseen} orders have come since the current model"
    return count
