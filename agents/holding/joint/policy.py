"""The rule in force: optimal stopping under the current model, or else the fallback's fixed hold."""

from collections.abc import Mapping
from math import exp

from agents.holding.dwell.policy import FALLBACK_HOLD
from agents.holding.joint.dwell_times import DwellTime
from agents.holding.joint.slack_times import Slack
from agents.shop.calendar import Calendars
from policies.dwell.features import OrderHistory, features, merge_key
from policies.dwell.fixed import period_cost_for
from policies.dwell.recent_rate import RecentRate
from policies.joint.examples import VISIT
from policies.joint.forecast import Forecaster
from policies.joint.stopping import Span, best_release
from schemas.joint import JointModel
from schemas.models import Model
from schemas.orders import Order
from schemas.settings import Settings
from schemas.times import MINUTE
from streams.runtime.machine import Context

_SHOP = "shop"
_AVERAGE_CONSUMER = DwellTime(OrderHistory())


def minute_cost_of(settings: Settings, model: JointModel) -> float:
    if settings.target_saving is None:
        return settings.minute_cost
    return period_cost_for(model.fixed, settings.parcel_cost, settings.target_saving / 100)


def paid_minutes(counts: Mapping[str, float]) -> float:
    """Of a holding stage's totals, the minutes for which parcels waited while their warehouse was open."""
    return max(counts.get("parcel_minutes", 0) - counts.get("parcel_minutes_while_shut", 0), 0)


class Policy:
    def __init__(self, context: Context, calendars: Calendars) -> None:
        self._context, self._counts, self._calendars = context, context.counts, calendars
        self._fallback_hold = FALLBACK_HOLD if context.settings.hold is None else context.settings.hold
        self._rates = context.state.table("recent_rate", RecentRate)
        self._rate = self._rates.get(_SHOP) or RecentRate()
        self.model: str | None = None
        self.use(None)

    def use(self, model: Model | None) -> None:
        """Raises `ValueError` if the model is unusable."""
        fitted = JointModel.model_validate(model.parameters) if model else None
        self._forecaster = Forecaster(fitted, self._context.settings.max_hold) if fitted else None
        self._waiting_cost = minute_cost_of(self._context.settings, fitted) / MINUTE if fitted else 0.0
        self.name, self.model = ("joint", model.name) if model else ("fallback", None)

    def gauges(self) -> dict[str, float]:
        return {"fallback": 0, "follow_up_rate_factor": self._rate.factor} if self.model else {"fallback": 1}

    def score(self, order: Order, dwell: DwellTime, gap: int | None, now: int) -> bool:
        """Score an order that has just been added to its consumer's row. False if the fallback rule must decide."""
        route, follows = merge_key(order)[1:], dwell.model is not None and gap is not None and gap <= VISIT
        could_join, dwell.route, dwell.model = follows and dwell.route == route, route, None
        if (forecaster := self._forecaster) is None:
            return False
        try:
            risks = forecaster.risks(features(order, dwell.history, gap), dwell.recent_visits, order.attributes)
        except Exception:
            self._context.policy_failed("joint")
            return False
        chance, rate, position = forecaster.quick_chance(risks[0]), self._rate, dwell.history.position
        self._counts["follow_ups_expected"] += chance
        self._counts["follow_ups_seen"] += follows
        if now - order.placed <= VISIT:  # history that comes late says nothing about the present
            if position == 1:
                rate.expect(order.consumer or "", now, chance, forecaster.following.mean_delay)
            elif position == 2 and could_join:
                rate.see(order.consumer or "", now)
            self._rates.put(_SHOP, rate)
        if rate.factor != 1:
            risks = risks[0] * exp(forecaster.following.added_score(rate.factor, chance)), risks[1], risks[2]
        dwell.model, dwell.risks = self.model, risks
        return True

    def heeds_click(self, dwell: DwellTime, delay: int) -> bool:
        return self._forecaster is not None and dwell.model == self.model and self._forecaster.heeds_click(delay)

    def plan(self, slack: Slack, dwell: DwellTime | None, now: int, *, falls_back: bool = False) -> float | None:
        """Set a parcel's release time. Returns the chance of another order before then, if a model decided.

        A parcel whose last order is not the one that this model scored last is planned as an average one.
        """
        parcel, chance = slack.parcel, None
        latest = min(parcel.deadline, slack.services[-1][0])
        if falls_back or self._forecaster is None:
            parcel.policy, parcel.model, release = "fallback", None, self._fixed_release(slack, now, latest)
        else:
            if dwell is None or dwell.model != self.model or dwell.history.last_order != parcel.last_order:
                dwell = _AVERAGE_CONSUMER
            parcel.policy, parcel.model = self.name, self.model
            release, chance = self._best_release(self._forecaster, slack, dwell, now, latest)
        parcel.planned = release + (release >= parcel.deadline)  # so that the deadline gives the reason
        return chance

    def _best_release(
        self, forecaster: Forecaster, slack: Slack, dwell: DwellTime, now: int, latest: int
    ) -> tuple[int, float]:
        since, opened = slack.parcel.last_order, min(slack.opened, now)
        spans = self._open_spans(slack.place, opened, latest)
        if not spans or spans[-1][1] <= now:
            return now, 0.0
        start, end = spans[-1]
        if (start <= now or len(spans) == 1) and dwell.browsing is None and (most := slack.services[-1][1]):
            # With no night ahead, periods that cannot pay for their waiting lead to nothing that could.
            least_rate = self._waiting_cost / most
            useful = since + forecaster.last_useful_dwell(dwell.risks, least_rate)
            if max(useful, start) <= now:
                return now, 0.0
            if useful < end:
                # Most often the rate falls steadily and the price is flat, so the recursion would stop just there.
                if start <= now == since and len(slack.services) == 1 and slack.services[0][2] == most:
                    chance = forecaster.chance_if_worth_waiting(dwell.risks[0], useful - since, least_rate)
                    if chance is not None:
                        return useful, chance
                spans[-1] = start, max(useful, start)
        forecast = forecaster.forecast(since, dwell.risks, dwell.browsing, spans[-1][1] - since)
        return best_release(forecast, now, opened, slack.services, spans, self._waiting_cost)

    def _fixed_release(self, slack: Slack, now: int, latest: int) -> int:
        """The fixed hold, but never so long that the parcel needs a dearer service, and at an open moment."""
        calendar = self._calendars.of(slack.place)
        opening = calendar.next_open(now)
        cheap_until = next((each[0] for each in slack.services if each[0] >= opening), latest)
        end = min(slack.parcel.last_order + self._fallback_hold, cheap_until, latest)
        return (calendar.last_open(opening, end) if end > opening else None) or opening

    def _open_spans(self, place: str | None, since: int, until: int) -> list[Span]:
        calendar = self._calendars.of(place)
        if not calendar.ever_shuts:
            return [(since, until)] if since < until else []
        spans: list[Span] = []
        for start, end in calendar.open_spans(since, until):
            spans.append((spans.pop()[0] if spans and spans[-1][1] == start else start, end))
        return spans
