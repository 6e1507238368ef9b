"""What an operator can tell the holding stage."""

from typing import Annotated, ClassVar, Literal, NotRequired

from pydantic import Field
from typing_extensions import TypedDict

from schemas.events import Event, OptionalId, Source
from schemas.times import Instant, millis

Action = Literal["release", "release_all", "resume"]


class CommandRecord(TypedDict):
    """`release` frees one order's parcel. `release_all` frees every parcel and holds nothing until `resume`."""

    action: Action
    time: Instant
    order_id: NotRequired[Annotated[OptionalId, Field(description="Required by `release`.")]]


class Command(Event):
    """A `CommandRecord` as the state machines read it. `id` is the order's id, or empty."""

    rank: ClassVar[int] = 90
    is_urgent: ClassVar[bool] = True

    action: Action
    origin: int = 0


def _command(record: CommandRecord) -> Command:
    order_id = record.get("order_id") or ""
    if record["action"] == "release" and not order_id:
        raise ValueError("order_id: a release names its order; release_all frees every one")
    return Command(millis(record["time"]), order_id, record["action"])


COMMANDS = Source("commands", CommandRecord, Command, _command)
