"""The deadlines of tags and of buy-through."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from enum import StrEnum

from tags.tag import TagType

HOUR = timedelta(hours=1)


class Timeliness(StrEnum):
    """When a request was made, relative to the start of its ramp."""

    ON_TIME = "on time"
    LATE = "late"
    AFTER_THE_FACT = "after the fact"


def hour_of(at: datetime) -> datetime:
    """Return the start of the clock hour that contains an instant."""
    return at.replace(minute=0, second=0, microsecond=0)


def next_hour(at: datetime) -> datetime:
    """Return the start of the clock hour after the one that contains an instant."""
    return hour_of(at) + HOUR


@dataclass(frozen=True)
class Timing:
    """The configurable deadlines, and the times that follow from them."""

    on_time_minutes: int = 15  # how long before its ramp a request must be made
    answer_minutes: int = 10  # to answer a late request, or an election that missed its list
    after_the_fact_minutes: int = 120  # to approve a request made after the fact
    past_hours: int = 1  # how far back a change may reach
    dynamic_past_hours: int = 168
    tags_due_minute: int = 15  # of the hour before, to take part in a reallocation
    list_minute: int = 25  # of the hour before, when the approved buy-through list closes

    def timeliness(self, at: datetime, ramp_start: datetime, tag_type: TagType) -> Timeliness:
        """Classify a request that was made at the instant `at`."""
        if at > ramp_start + HOUR:
            return Timeliness.AFTER_THE_FACT
        in_time = at + timedelta(minutes=self.on_time_minutes) <= ramp_start
        return Timeliness.ON_TIME if in_time or tag_type is TagType.EMERGENCY else Timeliness.LATE

    def expires_at(self, at: datetime, ramp_start: datetime) -> datetime:
        """Return when a request made at the instant `at` expires, if nobody resolves it."""
        minutes = self.after_the_fact_minutes if at > ramp_start + HOUR else self.answer_minutes
        return max(ramp_start, at + timedelta(minutes=minutes))

    def earliest_change(self, at: datetime, tag_type: TagType) -> datetime:
        """Return how far into the past a change made at the instant `at` may reach."""
        is_metered = tag_type in (TagType.DYNAMIC, TagType.PSEUDO_TIE)
        return at - HOUR * (self.dynamic_past_hours if is_metered else self.past_hours)

    def list_closes(self, hour: datetime) -> datetime:
        """Return when the approved buy-through list for an hour closes."""
        return hour - HOUR + timedelta(minutes=self.list_minute)

    def first_listed_hour(self, approved_at: datetime) -> datetime:
        """Return the first hour whose buy-through list an approved election is in time for."""
        hour = next_hour(approved_at)
        return hour if approved_at <= self.list_closes(hour) else hour + HOUR

    def answer_due(self, elected_at: datetime, tag_start: datetime) -> datetime:
        """Return when the BA's default answer is given, if it has not answered an election."""
        soonest = elected_at + timedelta(minutes=self.answer_minutes)
        return max(soonest, self.list_closes(hour_of(tag_start)))
