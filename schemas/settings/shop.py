"""The shop's own limits on parcels and on when they leave."""

from datetime import date, time
from typing import Annotated, Literal, Self, get_args
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Discriminator,
    Field,
    Tag,
    ValidationError,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    model_validator,
)

from schemas.base import Strict
from schemas.times import DAY, HOUR, MINUTE, SECOND, Duration

Weekday = Literal["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]
WEEKDAYS: tuple[Weekday, ...] = get_args(Weekday)

USUAL_PICK_TIME = 30 * MINUTE


def _known_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError) as error:
        raise ValueError("not a time zone; write one such as Europe/London") from error
    return name


def _local(clock: time) -> time:
    if clock.tzinfo is not None:
        raise ValueError("write a local time such as 16:00, and name its zone in timezone")
    return clock


def _known_country(code: str) -> str:
    from holidays import country_holidays

    country, _, region = code.upper().partition("-")
    try:
        country_holidays(country, subdiv=region or None)
    except (NotImplementedError, TypeError) as error:  # the second for a name such as MON, a constant of that package
        raise ValueError("write the ISO code of a country or of a region, such as DE, GB-ENG or US-CA") from error
    return code.upper()


def _with_example(example: str) -> WrapValidator:
    """Pydantic would name the member of the union that it tried, which is no key of the user's."""

    def validate(given: object, handler: ValidatorFunctionWrapHandler) -> object:
        try:
            return handler(given)
        except ValidationError as error:
            problem = error.errors()[0]
            day = f"{problem['loc'][1]}: " if isinstance(given, dict) else ""
            cause = problem["msg"].removeprefix("Value error, ")
            raise ValueError(f"{day}{cause}. An example is {example}, or {{ monday = {example} }}") from None

    return WrapValidator(validate)


def _half_a_day_at_most(duration: int) -> int:
    if duration > 12 * HOUR:
        raise ValueError("it can be at most 12h")
    return duration


LocalTime = Annotated[time, AfterValidator(_local)]
TimeZone = Annotated[str, AfterValidator(_known_zone)]
_ClosingTime = Annotated[LocalTime, BeforeValidator(lambda given: "00:00" if given == "24:00" else given)]
_Hours = tuple[LocalTime, _ClosingTime]
_Cutoffs = tuple[LocalTime, ...]
_DAILY_OR_BY_WEEKDAY = Discriminator(lambda given: "by_weekday" if isinstance(given, dict) else "daily")


class Parcels(Strict):
    max_orders: int | None = Field(default=None, ge=1)
    max_weight: float | None = Field(default=None, gt=0)


class Warehouse(Strict):
    """One warehouse's calendar. The entry named `default` stands for every warehouse that has none."""

    timezone: TimeZone = "UTC"
    cutoffs: Annotated[
        Annotated[_Cutoffs, Tag("daily")] | Annotated[dict[Weekday, _Cutoffs], Tag("by_weekday")],
        _DAILY_OR_BY_WEEKDAY,
        _with_example('["16:00"]'),
    ] = ()
    hours: Annotated[
        Annotated[_Hours | None, Tag("daily")] | Annotated[dict[Weekday, _Hours], Tag("by_weekday")],
        _DAILY_OR_BY_WEEKDAY,
        _with_example('["08:00", "17:00"]'),
    ] = None
    """When it opens and closes. A closing time that is not after the opening time is on the next day."""
    working_days: tuple[Weekday, ...] = WEEKDAYS
    holidays: Annotated[str, AfterValidator(_known_country)] | None = None
    closed: tuple[date, ...] = ()
    pick_time: Annotated[Duration, AfterValidator(_half_a_day_at_most)] | None = None
    """How long before a cut-off or the closing time a parcel must be released."""

    @property
    def ever_shuts(self) -> bool:
        return bool(self.hours or self.holidays or self.closed) or len(set(self.working_days)) < len(WEEKDAYS)

    @property
    def time_to_pick(self) -> int:
        return (USUAL_PICK_TIME if self.ever_shuts else 0) if self.pick_time is None else self.pick_time

    def hours_on(self, weekday: Weekday) -> _Hours | None:
        if weekday not in self.working_days:
            return None
        return self.hours.get(weekday) if isinstance(self.hours, dict) else self.hours or (time(), time())

    def cutoffs_on(self, weekday: Weekday) -> _Cutoffs:
        return self.cutoffs.get(weekday, ()) if isinstance(self.cutoffs, dict) else self.cutoffs

    @model_validator(mode="after")
    def _can_ship(self) -> Self:
        if not (open_days := {day: hours for day in WEEKDAYS if (hours := self.hours_on(day))}):
            raise ValueError("it never opens: no day is in both working_days and hours")
        for day, (opens, closes) in open_days.items():
            if ((_since_midnight(closes) - _since_midnight(opens)) % DAY or DAY) <= self.time_to_pick:
                raise ValueError(f"its hours on {day} are no longer than pick_time, so nothing could leave")
        shut = [day for day in WEEKDAYS if self.cutoffs_on(day) and day not in open_days]
        if shut and isinstance(self.cutoffs, dict):
            raise ValueError(f"it has a cut-off on {shut[0]}, when it is shut")
        return self


def _since_midnight(clock: time) -> int:
    return clock.hour * HOUR + clock.minute * MINUTE + clock.second * SECOND
