"""What each task tells the others, and the monitor, about itself."""

from msgspec import Struct


class TaskStatus(Struct):
    """The latest report from one task, stored on the status topic under the task's name."""

    task: str
    stage: str
    reported_at: int
    """By the wall clock."""
    counts: dict[str, float]
    """Totals since the task first ran. They are part of its durable state, so they survive restarts."""
    gauges: dict[str, float]
    model: str | None
    clock: int
    """The event time up to which it has decided."""
    merged: dict[str, int]
    """Bytes merged so far from each upstream task. A sender that runs too far ahead of this waits."""
    format: int = 1
    start: int | None = None
    """From when its group reads the sources. 0 is from their start."""
    lost_at: int | None = None
    """When it last found that retention had deleted records before it could read them."""


class GroupRecord(Struct, kw_only=True):
    """A record of the status topic that is about no one task. Its key starts with `!`.

    It has the fields of a task's status, empty, so that a program which expects only statuses can still read the topic.
    """

    task: str = "!"
    stage: str = ""
    reported_at: int = 0
    counts: dict[str, float] = {}
    gauges: dict[str, float] = {}
    model: None = None
    clock: int = 0
    merged: dict[str, int] = {}
