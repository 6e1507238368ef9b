"""What Tarry publishes about holding, and about input that it cannot read. Times are ISO 8601 in UTC."""

from typing import Annotated, Literal, NotRequired

from pydantic import Field
from typing_extensions import TypedDict


class Decision(TypedDict):
    """What every decision carries."""

    decision_id: Annotated[str, Field(description="Whoever sees an id twice sees the same content.")]
    time: Annotated[str, Field(description="The event time of the decision.")]
    reason: str
    policy: Annotated[str, Field(description="The policy that decided, or `fallback`.")]
    model: Annotated[str | None, Field(description="The model behind it, such as `dwell-3`.")]


class Hold(Decision):
    """These orders wait together. A later hold on the same orders replaces this one."""

    action: Literal["hold"]
    consumer_id: str | None
    order_ids: list[str]
    release_at: Annotated[str, Field(description="When they will leave if nothing more happens.")]
    follow_up_probability: NotRequired[
        Annotated[float, Field(description="Of another order within the horizon; under `joint`, before `release_at`.")]
    ]
    dwell_seconds: NotRequired[Annotated[float, Field(description="Under `joint`: since the last of the orders.")]]
    slack_seconds: NotRequired[Annotated[float, Field(description="Under `joint`: until they must leave.")]]


class ReleasedLine(TypedDict):
    order_id: str
    sku: str
    quantity: Annotated[int | float, Field(description="A whole quantity is an integer.")]
    unit_price: float | None


class Package(TypedDict):
    """The part of a release that one warehouse ships by one service."""

    warehouse: str
    service: Annotated[str | None, Field(description="Null, like the cost, under a policy that has no rate card.")]
    order_ids: list[str]
    cost: float | None
    lines: NotRequired[Annotated[list[ReleasedLine], Field(description="Given if an order is split between places.")]]


class Release(Decision):
    """These orders leave now, as one parcel. A release is final."""

    action: Literal["release"]
    consumer_id: str | None
    order_ids: list[str]
    parcel_id: str
    lines: list[ReleasedLine]
    held_seconds: Annotated[list[float], Field(description="How long each order waited, as listed in `order_ids`.")]
    address_id: NotRequired[str]
    warehouse: NotRequired[Annotated[str, Field(description="Absent if the packages leave from several places.")]]
    shipping_method: NotRequired[str]
    region: NotRequired[str]
    service: NotRequired[str]
    packages: NotRequired[list[Package]]


class DeadLetter(TypedDict):
    """An input that could not be read or decided, with all that is needed to send it again."""

    source: Annotated[str, Field(description="The kind of input, such as `orders`.")]
    topic: str
    partition: int
    offset: int
    time: Annotated[str, Field(description="The record's Kafka timestamp.")]
    cause: str
    key_base64: str | None
    value_base64: str | None
    headers_base64: list[tuple[str, str | None]]
    truncated: NotRequired[Annotated[bool, Field(description="It is cut short: to 8 MiB, or to fit this topic.")]]
    task: NotRequired[Annotated[str, Field(description="The task that set it aside, if it could be read.")]]
