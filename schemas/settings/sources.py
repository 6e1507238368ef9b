"""Where each kind of input comes from, and how its records are read."""

from collections.abc import Iterable
from importlib import import_module
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, ValidationInfo, field_validator, model_validator

from schemas.base import Strict
from schemas.events import Source
from schemas.settings.mapping import Path, Rules, Scalar, as_list
from schemas.settings.topics import TopicName

Envelope = Literal["debezium", "cloudevents", "shopify"]
Conditions = dict[Path, Annotated[tuple[Scalar, ...], BeforeValidator(as_list)]]


def source_named(name: str) -> Source:
    """The contract behind a section of [sources]: `schemas.orders.ORDERS` for `orders`."""
    source: Source = getattr(import_module(f"schemas.{name}"), name.upper())
    return source


class SourceSettings(Strict):
    topic: TopicName | None = None
    envelope: Envelope | None = None
    fields: dict[str, Rules] = Field(default_factory=dict)
    """A field with no rule is read by its own name."""
    only: Conditions = Field(default_factory=dict)
    """A record is ignored unless each of these paths holds one of its values."""
    ready_when: Conditions = Field(default_factory=dict)
    """An order waits unless each of these paths holds one of its values."""
    wait_for_payment: bool = False
    """Whether Shopify's unpaid orders wait. By default they ship, as cash on delivery must."""
    tombstones: Literal["cancel", "ignore"] | None = None
    """What a null value means. Unset, it is a dead letter, except from Debezium."""

    @property
    def is_plain(self) -> bool:
        return not (self.envelope or self.fields or self.only or self.ready_when or self.tombstones)


class Sources(Strict):
    orders: SourceSettings = Field(default_factory=SourceSettings)
    clicks: SourceSettings = Field(default_factory=SourceSettings)
    inventory: SourceSettings = Field(default_factory=SourceSettings)
    fulfilments: SourceSettings = Field(default_factory=SourceSettings)
    checkouts: SourceSettings = Field(default_factory=SourceSettings)
    commands: SourceSettings = Field(default_factory=SourceSettings)

    @field_validator("*")
    @classmethod
    def _fits_its_contract(cls, given: SourceSettings, info: ValidationInfo) -> SourceSettings:
        if info.field_name != "orders" and (given.envelope == "shopify" or given.tombstones == "cancel"):
            raise ValueError('envelope = "shopify" and tombstones = "cancel" are for orders')
        if info.field_name != "orders" and given.ready_when:
            raise ValueError("ready_when is for orders")
        if given.wait_for_payment and given.envelope != "shopify":
            raise ValueError('wait_for_payment goes with envelope = "shopify"; for other records, use ready_when')
        if given.fields:
            _refuse_unknown(given.fields, source_named(info.field_name or "").record_type)
        if info.field_name == "orders" and "lines" in given.fields:
            from schemas.orders import LineRecord

            _refuse_unknown((name for rule in given.fields["lines"] for name in rule.fields or ()), LineRecord)
        return given

    @model_validator(mode="after")
    def _share_no_topic(self) -> Self:
        topics = [source.topic for _, source in self if source.topic]
        if len(set(topics)) < len(topics):
            raise ValueError("each kind of input needs a topic of its own")
        return self


def _refuse_unknown(names: Iterable[str], record_type: type) -> None:
    for name in names:
        if name not in record_type.__annotations__:
            raise ValueError(f"there is no field {name!r} to map; choose from {', '.join(record_type.__annotations__)}")
