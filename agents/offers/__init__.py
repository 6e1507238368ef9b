"""The offers stage: show each checkout its delivery options, and give each order its last day to leave."""

from agents.offers.collection_times import Collections
from agents.offers.machine import OFFERS, OffersMachine
from agents.offers.messages import CarrierReport, orders_are_parcels
from agents.orders.messages import Reply
from schemas.checkouts import CHECKOUTS
from schemas.orders import ORDERS
from schemas.settings import Settings
from streams.runtime.machine import Learner, Stage


def _learner(settings: Settings) -> Learner:
    from agents.offers.learner import OffersLearner

    return OffersLearner(settings)


def stages(settings: Settings) -> list[Stage]:
    """One partition, since every checkout competes for the same carriers."""
    Collections(settings).since(0)  # refuses a calendar in which no carrier ever comes
    return [
        Stage(
            "offers",
            OffersMachine,
            lambda _event: "network",
            (CHECKOUTS, ORDERS),
            (OFFERS,),
            system="offers",
            learner=_learner,
            passes_orders=True,
            also_receives=(CarrierReport, Reply),
            reports_to=() if orders_are_parcels(settings) else ("dispatch",),
            partitions=1,
        )
    ]
