"""The shop's recent rate of follow-ups, as a factor on the hazard that its model gives.

The true factor is taken to be 1 most of the time, and now and then to jump to one of a few levels. `RecentRate` keeps
the chance of each level, given the follow-ups that came and those that the model expected (a hidden Markov filter with
Poisson counts). Its factor is exactly 1 until a change is more likely than not, and then their mean. So it ignores thin
evidence, needs about ten follow-ups to believe a fourfold rise, and goes back to 1 when evidence stops.

A machine keeps one in a row of a table, and chooses a short window, such as 30 minutes, whatever its horizon. An order
with none of its consumer's in the window before it *opens a visit*. For each order that could be held:

    if it opens a visit:
        rate.expect(consumer, now, chance, mean_delay)
    elif the consumer's last order opened the visit, and the two could share a parcel:
        rate.see(consumer, now)
    table.put(key, rate)
    hazard *= rate.factor

A follow-up counts even if the first order has left, or else a short hold would hide the reason for a longer one. The
rest of a visit does not count, since its orders come in runs that are no evidence about other consumers. Keep the row
when the model changes: retraining is frequent, and a new model's level is learned like any other change.

Each partition learns from its own consumers, so with `n` partitions a change takes `n` times as many orders to show.
The row is about 300 bytes, and is written once in a commit, however many orders changed it.
"""

from math import exp, expm1
from operator import mul
from zlib import crc32

from msgspec import Struct, field

from schemas.times import DAY, HOUR, MINUTE

LEVELS = tuple(2 ** (step / 2) for step in range(-6, 7))

_USUAL = LEVELS.index(1)
_USUAL_SHARE = 0.85
"""The share of the time for which the model's own level holds."""
_PRIOR = tuple(_USUAL_SHARE if level == 1 else (1 - _USUAL_SHARE) / (len(LEVELS) - 1) for level in LEVELS)
_MEAN_SPELL = 14 * DAY
_MEAN_SPELL_FOLLOW_UPS = 500
"""A level lasts for about that long, or in a busy shop for about this many follow-ups."""
_RECENT_CONSUMERS = 30
"""A consumer counts again only after this many others have, so that no one gives over 3% of the evidence."""

_STEP = 0.25
"""The levels are weighed again once this many follow-ups are due, which spares most orders the work."""
_MAX_STEP = 50.0


class RecentRate(Struct, array_like=True, gc=False):
    factor: float = 1.0
    """What to multiply the model's hazard by. From about 1/8 to 8, in steps of 0.01."""
    chances: tuple[float, ...] = _PRIOR
    """Of each of `LEVELS`, as of `weighed_at`."""
    weighed_at: int = 0
    due: float = 0.0
    """The follow-ups that the model expected between `weighed_at` and `now`."""
    pending: float = 0.0
    """Those that it expects after `now`. They have had no time to come, so their absence is no evidence."""
    now: int = 0
    mean_delay: float = 1.0
    recent_consumers: list[int] = field(default_factory=list)
    """Checksums of the ids of those whose follow-ups were counted last."""

    def expect(self, consumer: str, now: int, chance: float, mean_delay: float) -> None:
        """Note an order that opens a visit.

        `chance` is the model's own for a follow-up within the window, without the factor. `mean_delay` is about how
        many milliseconds such a follow-up takes.
        """
        self._advance(now)
        if self.due >= _STEP or self.now - self.weighed_at >= HOUR:
            self._weigh(follow_ups=0)
        if _checksum(consumer) not in self.recent_consumers:
            self.pending += chance
            self.mean_delay = mean_delay

    def see(self, consumer: str, now: int) -> None:
        """Note a follow-up, within the window, to an order that opened a visit."""
        if (checksum := _checksum(consumer)) not in self.recent_consumers:
            self.recent_consumers = [*self.recent_consumers[1 - _RECENT_CONSUMERS :], checksum]
            self._advance(now)
            self._weigh(follow_ups=1)

    def _advance(self, now: int) -> None:
        if now > self.now:
            arrived = self.pending * -expm1((self.now - now) / self.mean_delay)
            self.now, self.pending, self.due = now, self.pending - arrived, self.due + arrived
        elif now < self.now - MINUTE:  # the clock was set back
            self.now = self.weighed_at = now

    def _weigh(self, follow_ups: int) -> None:
        due = min(self.due, _MAX_STEP)
        weights = [
            chance * exp(-level * due) * level**follow_ups for level, chance in zip(LEVELS, self.chances, strict=True)
        ]
        jumped = -expm1((self.weighed_at - self.now) / _MEAN_SPELL - due / _MEAN_SPELL_FOLLOW_UPS)
        kept = (1 - jumped) / sum(weights)
        self.chances = tuple([kept * weight + jumped * prior for weight, prior in zip(weights, _PRIOR, strict=True)])
        self.factor = 1.0 if self.chances[_USUAL] > 0.5 else round(sum(map(mul, LEVELS, self.chances)), 2)
        self.weighed_at, self.due = self.now, 0.0


def _checksum(consumer: str) -> int:
    return crc32(consumer.encode(errors="replace"))
