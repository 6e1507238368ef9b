"""The offers stage: show each checkout its delivery options, and give the orders to carriers at each cycle's end."""

from agents.offers.machine import OFFERS, OffersMachine
from schemas.checkouts import CHECKOUTS
from schemas.orders import ORDERS
from schemas.settings import Settings
from streams.runtime.machine import Learner, Stage


def _learner(settings: Settings) -> Learner:
    from agents.offers.learner import OffersLearner

    return OffersLearner(settings)


def stages(settings: Settings) -> list[Stage]:
    """One partition, since every checkout competes for the same carriers."""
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
            partitions=1,
        )
    ]
