"""The threshold in force: the configured policy's under the current model, or else the flat safety stock."""

from agents.accept.shelf import Item
from policies.acceptance.model import headroom
from policies.exposure.model import ExposureThresholds
from schemas.acceptances import AcceptModel, ItemLimits
from schemas.models import Model
from schemas.settings.accept import ITEM_POLICIES, AcceptSettings
from streams.runtime.machine import Context


def usable(model: Model, settings: AcceptSettings) -> AcceptModel:
    """Raises `ValueError` if the model is corrupt, or was fitted for another policy."""
    fitted = AcceptModel.model_validate(model.parameters)
    if fitted.policy != settings.policy:
        raise ValueError(f"it was fitted for {fitted.policy}, and accept.policy is {settings.policy}")
    if fitted.policy not in ITEM_POLICIES and "" not in fitted.categories:
        raise ValueError('it has no threshold "" for unknown categories')
    return fitted


class Policy:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._settings = context.settings.accept
        self.flat = self._settings.safety_stock + 1
        self.use(None)

    def use(self, model: Model | None) -> None:
        self.name = "safety_stock" if self._settings.policy == "safety_stock" else "fallback"
        self.model: str | None = None
        self._categories: ExposureThresholds | None = None
        self._items: dict[str, ItemLimits] = {}
        if model is not None and self.name == "fallback":
            fitted = usable(model, self._settings)
            self.name, self.model, self._items = fitted.policy, model.name, fitted.items
            if fitted.categories:
                self._categories = ExposureThresholds(policy=fitted.policy, thresholds=fitted.categories)

    def threshold(self, sku: str, item: Item, stock: int, origin: str) -> int | None:
        """The least stock at which a unit may be sold now, or None if none may.

        An item's limits are converted to such a threshold.
        """
        if self._categories is not None:
            return self._categories.threshold(item.category)
        if (limits := self._items.get(sku)) is None:
            return self.flat
        off = self._settings.stores
        opening = {name: units for name, units in item.opening().items() if name not in off or off[name].enabled}
        return max(stock - headroom(limits, opening, item.accepted(), origin), 0) + 1

    def failed(self) -> None:
        """Note the exception being handled, without flooding the log."""
        self._context.policy_failed(self.name)
