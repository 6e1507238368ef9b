"""Which options a checkout sees: by the policy if it has a model and works, or else by the fallback rule."""

from hashlib import blake2b

from policies.offers.capacity import Backlog
from policies.offers.checkout import choose_options, paying_options
from policies.offers.choice import Options, nearest_type
from policies.offers.plan import Plan, make_plan
from schemas.base import TarryError
from schemas.checkouts import Checkout
from schemas.models import Model
from schemas.offers import ChoiceModel, Network
from schemas.settings import Settings
from streams.runtime.machine import Context

FALLBACK = "fallback"


def network_of(settings: Settings) -> Network:
    assert settings.offers.network is not None, "the settings require one when the stage is on"
    return settings.offers.network


def usual_weight(network: Network) -> float:
    return sum(customer.share * customer.weight for customer in network.customer_types)


def plan_for(settings: Settings, model: Model) -> Plan:
    """Raises `ValueError` if the model is unusable."""
    try:
        return make_plan(network_of(settings), ChoiceModel.model_validate(model.parameters), settings.offers.policy)
    except (TarryError, ArithmeticError) as error:
        raise ValueError(str(error)) from error


def draw(seed: int, name: str) -> float:
    """A number that is uniform on [0, 1), and always the same for the same seed and name."""
    return int.from_bytes(blake2b(f"{seed}:{name}".encode(), digest_size=6).digest()) / 2**48


class Policy:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._settings, self._counts = context.settings, context.counts
        self._network = network = network_of(context.settings)
        self._types = {name: place for place, name in enumerate(network.type_names)}
        self._usual_type = max(self._types.values(), key=lambda place: network.customer_types[place].share)
        self._always = {network.windows.index(window) for window in context.settings.offers.always_show}
        # The fallback plan expects almost no checkouts, so it ships early only what fits the cheapest carrier.
        self.plan = self._fallback = make_plan(network, ChoiceModel(arrivals_per_cycle=1e-9))
        self.name = FALLBACK
        self.model: str | None = None

    def use(self, model: Model | None) -> None:
        self.plan = plan_for(self._settings, model) if model else self._fallback
        self.name, self.model = (self.plan.policy, model.name) if model else (FALLBACK, None)

    def customer_type(self, checkout: Checkout) -> int:
        if checkout.customer_type is not None:
            if checkout.customer_type in self._types:
                return self._types[checkout.customer_type]
            self._counts["unknown_customer_types"] += 1
        return self._usual_type if checkout.basket_value is None else nearest_type(self._network, checkout.basket_value)

    def options(self, checkout: Checkout, kind: int, backlog: Backlog, elapsed: float) -> tuple[Options, str]:
        """The options to show, soonest first, and the name of the rule that chose them."""
        value, weight = checkout.basket_value, checkout.weight
        shown, rule = None, self.name
        if self.model is not None:
            try:
                chance = draw(self._settings.seed, checkout.id)
                shown = choose_options(self.plan, backlog, kind, elapsed, chance, basket_value=value, weight=weight)
            except Exception:
                self._context.policy_failed(rule)
        if shown is None:
            shown, rule = paying_options(self._fallback, backlog, kind, value, weight), FALLBACK
            self._counts["fallback_decisions"] += 1
        return tuple(sorted(self._always.union(shown), key=self._network.windows.__getitem__)), rule
