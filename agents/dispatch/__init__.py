"""The dispatch stage: give the parcels to carriers at the end of each shipping cycle. It runs when offers does."""

from agents.dispatch.machine import DispatchMachine
from agents.offers.collection_times import longest_wait
from agents.offers.machine import OFFERS
from agents.offers.messages import EarlierBooking, EarlierDispatches, orders_are_parcels
from agents.shop.parcels import PackedOrder
from schemas.orders import ORDERS
from schemas.settings import Settings
from streams.runtime.machine import Stage

DISPATCH = "dispatch"


def stages(settings: Settings) -> list[Stage]:
    """One partition, since parcels share the carriers. It uses the model that the offers stage learns."""
    stage = Stage(
        DISPATCH,
        DispatchMachine,
        lambda _event: "network",
        (ORDERS,),
        (OFFERS,),
        system="offers",
        passes_orders=not settings.dwell.enabled and settings.replenish.enabled,
        also_receives=(PackedOrder, EarlierBooking, EarlierDispatches),
        reports_to=() if orders_are_parcels(settings) else ("offers",),
        partitions=1,
        max_wait=longest_wait(settings),
    )
    return [stage]
