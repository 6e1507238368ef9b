"""The results of a check."""

from dataclasses import dataclass
from typing import Literal

Level = Literal["ok", "note", "problem"]


@dataclass(frozen=True)
class Finding:
    level: Level
    """A problem would stop a worker, lose orders, or turn input into dead letters. A note deserves a look."""
    subject: str
    text: str
