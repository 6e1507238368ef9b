"""One entry of a story. Its fields are those of `tarry explain --json`."""

from dataclasses import dataclass, field

from schemas.statuses import State


@dataclass(frozen=True)
class Step:
    time: str
    kind: str
    """What a record did, as docs/monitoring.md lists; or `dead_letter`, `notice` or a decision's action."""
    text: str
    details: list[str] = field(default_factory=list)
    state: State | None = None
    """The order's state after a record, or at a notice."""
    status: str | None = None
    """The shop's own word in that record or notice."""
    reason: str | None = None
    """That of a decision or a notice."""
