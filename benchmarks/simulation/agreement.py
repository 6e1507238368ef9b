"""Releases and notices, set against the reference model."""

from collections import Counter
from collections.abc import Iterator
from math import ceil

from benchmarks.simulation.lives import Copy, Life
from benchmarks.simulation.observer import IN_GOOD_TIME, Observer
from benchmarks.simulation.reference import Lines, Outcome, content_of, outcome, outcomes
from schemas.settings import Settings
from schemas.times import NEVER, from_iso

_STOPPED = ("waiting", "withdrawn")
_BY_THE_SHOP = ("cancelled_after_release", "changed_after_release", "reinstated_after_release")


class Agreement:
    """About one order."""

    def __init__(self, name: str, life: Life, seen: Observer, settings: Settings) -> None:
        self._name, self._life, self._seen, self._settings = name, life, seen, settings
        self._final, self._notices = outcome(life.steps), seen.notices[name]
        self._reasons = [notice["reason"] for notice in self._notices]
        self._released_at, self._dated, self._shipped = NEVER, NEVER, None
        self._waits_for_records = False
        """Whether the release came after every record from before its date. A command may overtake a stuck merge."""
        if name in seen.released:
            self._released_at, release = seen.released[name]
            lines = [line for line in release["lines"] if line["order_id"] == name]
            self._dated = min(from_iso(release["time"]), self._released_at)
            self._waits_for_records = not seen.had_wrong_clock and release["reason"] not in ("kill_switch", "command")
            self._shipped = Outcome("ready", content_of(release | {"lines": lines}))
        self._allowed = outcomes(life, self._beat_release, lambda copy: copy.visible_at <= self._released_at)
        self._as_ordered = {each for each in self._allowed if self._is_what_left(each)}
        """The outcomes that the release may stand for. There are several only if it leaves something out."""

    @property
    def is_exact(self) -> bool:
        """Whether the model allows one outcome only, because no record raced the release."""
        return sum(each.state is not None for each in self._allowed) == 1

    def violations(self) -> Iterator[str]:
        is_owed = self._final.state == "ready" and not self._seen.is_refused(self._name)
        if not self._settings.dwell.enabled:
            yield from self._without_holding() if is_owed else ()
        elif self._shipped is None:
            if is_owed:
                yield f"not_shipped: {self._name} is ready, and in no release"
        elif not self._as_ordered:
            kind = "wrong_content" if any(each.state == "ready" for each in self._allowed) else "should_not_ship"
            yield f"{kind}: {self._name} left as {self._shipped.content}, and was {sorted(self._allowed, key=str)}"
        if self._name not in self._seen.rejected and self._name not in self._seen.not_found:
            yield from (f"notice_missed: {self._name} needs {' or '.join(each)}" for each in self._missing_notices())
        for reason in sorted(set(self._reasons) - self._allowed_notices()):
            yield f"false_notice: {self._name} has {reason}"
        after = [each for each in self._notices if each["reason"] in _BY_THE_SHOP]
        if after and is_owed and content_of(after[-1]) != self._final.content:
            yield f"stale_notice: the last about {self._name} has {content_of(after[-1])}"

    def _is_what_left(self, ordered: Outcome) -> bool:
        """A parcel for a region may name no recipient, and a line may be left out if Tarry has said so."""
        if self._shipped is None or ordered.state != "ready":
            return False
        left, content = self._shipped.content, ordered.content
        if "region" in self._seen.released[self._name].decision:
            left = left._replace(consumer=left.consumer or content.consumer, address=left.address or content.address)
        return left == content._replace(lines=self._without_refused(content.lines, {sku for sku, _ in left.lines}))

    def _without_refused(self, lines: Lines, kept: set[str]) -> Lines:
        if self._settings.accept.all_or_nothing or not kept:
            return lines
        refused = self._seen.refused[self._name]
        # A line that an edit adds is dropped if it cannot be sold, and gets no second verdict.
        orders = [
            {line["sku"] for line in step.content["lines"]} for step in self._life.steps if "lines" in step.content
        ]
        if self._name in self._seen.judged:
            refused = refused | (set.union(*orders) - set.intersection(*orders))
        return tuple(line for line in lines if line[0] in kept or line[0] not in refused)

    def _without_holding(self) -> Iterator[str]:
        """Nothing is released, so the last assignment must be of the order as it ended."""
        accept, seen, name = self._settings.accept, self._seen, self._name
        if accept.enabled and name not in seen.judged:
            yield f"not_shipped: {name} is ready, and has no verdict"
        elif accept.enabled and accept.assign:
            if name not in seen.assigned:
                if name not in seen.picked:
                    yield f"not_shipped: {name} is ready, and has no assignment"
            elif len(self._life.steps) == 1 or name not in seen.picked:
                picked = Counter[str]()
                for pick in seen.assigned[name].decision["picks"]:
                    picked[pick["sku"]] += pick["quantity"]
                lines = self._without_refused(self._final.content.lines, set(picked))
                if picked != Counter({sku: ceil(quantity) for sku, quantity in lines}):
                    yield f"wrong_content: {name} was assigned {dict(picked)}, and was {self._final.content}"
        if self._settings.offers.enabled and not seen.dispatches[name]:
            yield f"not_shipped: {name} is ready, and has no dispatch"

    def _beat_release(self, copy: Copy) -> bool:
        seen = self._seen
        # Within one delay it has been read, and within another whatever was decided before that has been published.
        if seen.deadline(seen.deadline(copy.visible_at)) <= self._released_at:
            return True
        return self._waits_for_records and seen.takes_effect_by(copy.visible_at) + IN_GOOD_TIME < self._dated

    def _missing_notices(self) -> Iterator[tuple[str, ...]]:
        needs: list[tuple[str, ...]] = [("withdrawn_from_hold",)] if self._has_left_a_hold() else []
        if self._name in self._seen.cancelled and self._settings.dwell.enabled:
            # The shop may have withdrawn it in the same moment.
            needs = [("out_of_stock_in_hold", *(("withdrawn_from_hold",) if len(self._life.steps) > 1 else ()))]
        if self._shipped is not None:
            if self._final.state in _STOPPED and "done" not in {each.state for each in self._since_release()}:
                needs.append(("cancelled_after_release",))
            elif self._final.state == "ready" and self._final not in self._as_ordered:
                needs.append(("changed_after_release", "reinstated_after_release"))
            if self._final.state == "ready" and "cancelled_after_release" in self._reasons:
                needs.append(("reinstated_after_release",))
        return (reasons for reasons in needs if not set(reasons) & set(self._reasons))

    def _allowed_notices(self) -> set[str]:
        ever = outcomes(self._life, lambda _: False, lambda copy: copy.visible_at <= self._released_at)
        allowed = set()
        if self._name in self._seen.held and any(each.state not in ("ready", None) for each in ever):
            allowed.add("withdrawn_from_hold")
        if self._name in self._seen.cancelled or self._may_have_lost_a_line():
            allowed.add("out_of_stock_in_hold")
        if self._name in self._seen.judged and (self._shipped is not None or self._name in self._seen.assigned):
            allowed.add("out_of_stock_after_release")
        if self._seen.had_wrong_clock and self._was_overtaken():
            allowed.add("order_never_came")  # a clock that jumps ends the hour for which a change waits
        if self._shipped is not None:
            since = self._since_release()
            if any(each.state in _STOPPED for each in since):
                allowed.add("cancelled_after_release")
            if any(each.state not in ("ready", None) for each in since):
                allowed.add("reinstated_after_release")
            if any(each.state == "ready" and {each} != self._as_ordered for each in since):
                allowed.add("changed_after_release")
        return allowed

    def _may_have_lost_a_line(self) -> bool:
        """A later record may take the order out of its hold, or book the line afresh."""
        if self._settings.accept.all_or_nothing or self._name not in self._seen.judged:
            return False
        return len(self._life.steps) > 1 or self._shipped != self._final

    def _was_overtaken(self) -> bool:
        """Whether a change may have been read before the order as first placed."""
        placed, *changes = self._life.steps
        first = min(placed.copies, key=lambda copy: copy.written_at)
        copies = (copy for step in changes for copy in step.copies)
        return any(copy.partition != first.partition or copy.offset < first.offset for copy in copies)

    def _since_release(self) -> set[Outcome]:
        return outcomes(self._life, self._beat_release, lambda _: True)

    def _has_left_a_hold(self) -> bool:
        """Whether it was held, and then was certainly known not to be ready while it was still in no release."""
        held_at = self._seen.held.get(self._name, NEVER)
        if held_at < NEVER and self._shipped is None:
            return self._final.state != "ready"
        moments = (copy.visible_at - 1 for copy in self._life.copies)
        return any(held_at < moment < self._released_at and self._is_stopped_at(moment) for moment in moments)

    def _is_stopped_at(self, moment: int) -> bool:
        possible = outcomes(
            self._life,
            lambda copy: self._seen.deadline(copy.visible_at) <= moment,
            lambda copy: copy.visible_at <= moment,
        )
        return all(each.state not in ("ready", None) for each in possible)
