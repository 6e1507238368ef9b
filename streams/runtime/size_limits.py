"""Keeping a record that is too large for its topic from blocking every commit after it."""

import logging

import msgspec

from schemas.decisions import DeadLetter
from schemas.settings import Settings
from streams.records import PlainRecord
from streams.runtime.dead_letters import dead_letter, shortened
from streams.runtime.log import Log, NeedsOperatorError, RecordTooLargeError

logger = logging.getLogger(__name__)

_FRAMING = 1024
"""Room for a record's key, and for its batch's header."""
_MIN_LETTER = 4096

_encode = msgspec.json.Encoder().encode


class SizeLimits:
    """What one task has learned of its topics' limits. It outlasts the task's recoveries.

    A dead letter is cut to fit. A decision is given up only once the broker has refused it, since the broker's limit
    applies after compression.
    """

    def __init__(self, log: Log, settings: Settings) -> None:
        self.dead_letter_topic = settings.output_topic("dead-letters")
        self.refused: set[tuple[str, int]] = set()
        """The topic and size of each decision that the broker has refused."""
        self._max_letter = log.max_record_bytes(self.dead_letter_topic) - _FRAMING

    def learn(self, error: RecordTooLargeError) -> None:
        """Raises `NeedsOperatorError` if another try could not succeed."""
        logger.error("%s", error)
        if error.topic == self.dead_letter_topic and self._max_letter > _MIN_LETTER:
            self._max_letter = min(self._max_letter, error.size or self._max_letter) // 2
        elif error.size is None or (error.topic, error.size) in self.refused:
            raise NeedsOperatorError(str(error)) from error
        else:
            self.refused.add((error.topic, error.size))

    def encode(self, letter: DeadLetter) -> bytes:
        encoded = _encode(letter)
        return encoded if len(encoded) <= self._max_letter else _encode(shortened(letter, self._max_letter))

    def dead_letter(self, task: str, topic: str, key: str, decision: bytes) -> DeadLetter:
        cause = str(RecordTooLargeError(topic, len(decision)))
        return dead_letter("decisions", PlainRecord(topic, -1, -1, 0, key.encode(), decision), cause, task)
