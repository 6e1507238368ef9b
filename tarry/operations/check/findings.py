"""What a check has to say."""

from dataclasses import dataclass
from typing import Literal

Level = Literal["ok", "note", "problem"]


@dataclass(frozen=True)
class Finding:
    level: Level
    """A problem would stop a worker, or turn its input into dead letters. A note deserves a look."""
    subject: str
    text: str
