"""How to read a file whose columns or spellings Tarry cannot tell by itself."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from schemas.base import Strict
from schemas.events import MAX_ATTRIBUTES
from schemas.settings.shop import TimeZone


def _known_encoding(name: str) -> str:
    try:
        "a".encode(name)
    except (LookupError, ValueError) as error:
        raise ValueError("not a text encoding; write one such as cp1252, gbk or utf-16") from error
    return name


class FileSettings(Strict):
    columns: dict[str, str] = Field(default_factory=dict)
    """From a field, such as `order_id`, to the name of its column."""
    date_order: Literal["dmy", "mdy"] | None = None
    encoding: Annotated[str, AfterValidator(_known_encoding)] | None = None
    decimal: Literal[".", ","] | None = None
    timezone: TimeZone = "UTC"
    """The zone of times that name none."""
    skip_bad_rows: bool = False
    """Whether a row with a bad cell is skipped and counted, with the rest of its order, rather than refused."""
    max_row_mb: float = Field(default=16, gt=0)
    max_file_mb: float = Field(default=4096, gt=0)
    """Of one file, once it is unpacked."""
    attributes: tuple[str, ...] | None = Field(default=None, max_length=MAX_ATTRIBUTES)
    """The columns to learn from. Unset, they are chosen by their names and contents; empty, there are none."""
