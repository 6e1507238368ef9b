"""What the two stages and the learner must agree on."""

from policies.dwell.examples import Timescale
from schemas.models import Model
from schemas.orders import Order
from schemas.pool import PoolModel
from schemas.settings import Settings


def timescale_of(settings: Settings) -> Timescale:
    return Timescale(settings.pool.period, settings.pool.max_stay // settings.pool.period, settings.dwell.history)


def paid_for_shipping(order: Order) -> bool:
    """Whether the consumer paid for shipping. Such an order gets a parcel of its own."""
    return (order.shipping_fee or 0) > 0


def may_wait(order: Order) -> bool:
    return order.consumer is not None and not order.do_not_merge and not paid_for_shipping(order)


def pool_model(model: Model, settings: Settings) -> PoolModel:
    """Raises `ValueError` if the model is unusable."""
    fitted = PoolModel.model_validate(model.parameters)
    if (fitted.period, fitted.max_stay) != (settings.pool.period, settings.pool.max_stay):
        raise ValueError("it was fitted for another pool.period or pool.max_stay")
    return fitted
