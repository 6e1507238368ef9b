"""Every setting, with its default. docs/configuration.md describes them."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field

from schemas.base import Strict
from schemas.settings.accept import AcceptSettings
from schemas.settings.files import FileSettings
from schemas.settings.offers import OfferSettings
from schemas.settings.pool import PoolSettings
from schemas.settings.replenish import ReplenishSettings
from schemas.settings.security import Security
from schemas.settings.shop import Parcels, Warehouse
from schemas.settings.slack import SlackSettings
from schemas.settings.sources import Sources
from schemas.settings.topics import TopicName, Topics
from schemas.statuses import EDIT, State, spelling
from schemas.times import Duration, Instant

Policy = Literal["auto", "immediate", "fixed", "personal", "hazard", "joint", "pool", "pool_hazard", "slack"]
PositiveDuration = Annotated[Duration, Field(gt=0)]


def _by_spelling(statuses: dict[str, State]) -> dict[str, State]:
    spelled = {spelling(word): state for word, state in statuses.items()}
    if EDIT in spelled or any(spelled[spelling(word)] != state for word, state in statuses.items()):
        raise ValueError(f"give each word one state, and none to {EDIT}, which marks an edit")
    return spelled


class DwellSettings(Strict):
    enabled: bool = True
    period: PositiveDuration = Field("1m", validate_default=True)
    periods: int = Field(30, ge=1, le=1440)
    history: PositiveDuration = Field("90d", validate_default=True)


class RetrainSettings(Strict):
    every: PositiveDuration = Field("1h", validate_default=True)
    window: PositiveDuration = Field("365d", validate_default=True)
    max_records: int = Field(1_000_000, ge=1)
    min_orders: int = Field(200, ge=10)
    holdout_share: float = Field(0.25, gt=0, lt=1)
    keep_models: int = Field(5, ge=2)


class Settings(Strict):
    format: Literal[1] = 1
    broker: str = Field("127.0.0.1:9092", min_length=1)
    group: TopicName = "tarry"
    shadow: bool = False
    start: Instant | None = None
    seed: int = Field(0, ge=0)

    policy: Policy = "auto"
    hold: Duration | None = None
    max_hold: Duration = Field("6h", validate_default=True)
    parcel_cost: float = Field(1.0, gt=0)
    minute_cost: float = Field(0.000861, ge=0)
    weight_cost: float = Field(0.0, ge=0)
    """What a unit of weight adds to a parcel's cost. It is the same merged or not, so only back-tests read it."""
    line_cost: float = Field(0.0, ge=0)
    """The same for each line of an order."""
    target_saving: float | None = Field(None, gt=0, lt=100)
    promise_margin: Duration = 0
    remember_orders: PositiveDuration = Field("3d", validate_default=True)
    remember_finished: PositiveDuration = Field("365d", validate_default=True)
    expire_waiting: PositiveDuration = Field("30d", validate_default=True)
    statuses: Annotated[dict[str, State], AfterValidator(_by_spelling)] = Field(default_factory=dict)
    parcels: Parcels = Parcels()
    warehouses: dict[str, Warehouse] = Field(default_factory=dict)

    dwell: DwellSettings = Field(default_factory=DwellSettings)
    slack: SlackSettings = Field(default_factory=SlackSettings)
    pool: PoolSettings = Field(default_factory=PoolSettings)
    accept: AcceptSettings = Field(default_factory=AcceptSettings)
    offers: OfferSettings = Field(default_factory=OfferSettings)
    replenish: ReplenishSettings = Field(default_factory=ReplenishSettings)
    retrain: RetrainSettings = Field(default_factory=RetrainSettings)

    topics: Topics = Field(default_factory=Topics)
    sources: Sources = Field(default_factory=Sources)
    security: Security = Field(default_factory=Security)
    files: FileSettings = Field(default_factory=FileSettings)

    @property
    def group_id(self) -> str:
        """The workers' consumer group, which also prefixes their internal topics and transactional ids."""
        return f"{self.group}-shadow" if self.shadow else self.group

    @property
    def has_rate_card(self) -> bool:
        """Whether parcels are priced by `slack.rates`. Only `slack` falls back on the example card."""
        return self.dwell.enabled and (self.policy == "slack" or (self.policy == "joint" and self.slack.has_own_rates))

    def source_topic(self, source: str) -> str:
        """Where a kind of input is read from. Commands come by a topic of Tarry's own unless one is named."""
        named: str | None = getattr(self.sources, source).topic
        return named or (self.output_topic(source) if source == "commands" else source)

    def output_topic(self, output: str) -> str:
        """Where a kind of output, such as `holds`, is published. In shadow mode, never the real topic."""
        if self.shadow:
            return f"{self.topics.prefix}.shadow.{output}"
        named: str | None = getattr(self.topics, output.replace("-", "_"), None)
        return named or f"{self.topics.prefix}.{output}"

    def internal_topic(self, name: str) -> str:
        return f"{self.group_id}.internal.{name}"

    def plain(self) -> dict[str, Any]:
        """The settings that were given, as JSON data that validates back to them. It holds secrets: never print it."""
        return self.model_dump(mode="json", exclude_unset=True, context="reveal")

    def but(self, **changes: Any) -> "Settings":
        """A validated copy with some top-level settings changed."""
        return Settings.model_validate(self.plain() | changes)
