"""The deadlines of tags and of buy-through."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from enum import StrEnum

from tags.tag import TagType

HOUR = timedelta(hours=1)


class Timeliness(StrEnum):
    ON_TIME = "on time"
    LATE = "late"
    AFTER_THE_FACT = "after the fact"


def hour_of(at: datetime) -> datetime:
    return at.replace(minute=0, second=0, microsecond=0)


def next_hour(at: datetime) -> datetime:
    return hour_of(at) + HOUR


@dataclass(frozen=True)
class Timing:
    on_time_minutes: int = 15  # before the ramp starts
    answer_minutes: int = 10  # for a late request, and for an election that missed its list
    after_the_fact_minutes: int = 120  # to approve a request made after the fact
    past_hours: int = 1  # how far back a change may reach
    dynamic_past_hours: int = 168
    tags_due_minute: int = 15  # of the hour before, to take part in a reallocation
    list_minute: int = 25  # of the hour before, when the approved buy-through list closes

    def timeliness(self, at: datetime, ramp_start: datetime, tag_type: TagType) -> Timeliness:
        if at > ramp_start + HOUR:
            return Timeliness.AFTER_THE_FACT
        in_time = at + timedelta(minutes=self.on_time_minutes) <= ramp_start
        return Timeliness.ON_TIME if in_time or tag_type is TagType.EMERGENCY else Timeliness.LATE

    def expires_at(self, at: datetime, ramp_start: datetime) -> datetime:
        """When a request that nobody has resolved lapses."""
        minutes = self.after_the_fact_minutes if at > ramp_start + HOUR else self.answer_minutes
        return max(ramp_start, at + timedelta(minutes=minutes))

    def earliest_change(self, at: datetime, tag_type: TagType) -> datetime:
        metered = tag_type in (TagType.DYNAMIC, TagType.PSEUDO_TIE)
        return at - HOUR * (self.dynamic_past_hours if metered else self.past_hours)

    def list_closes(self, hour: datetime) -> datetime:
        return hour - HOUR + timedelta(minutes=self.list_minute)

    def first_listed_hour(self, approved_at: datetime) -> datetime:
        hour = next_hour(approved_at)
        return hour if approved_at <= self.list_closes(hour) else hour + HOUR

    def answer_due(self, elected_at: datetime, tag_start: datetime) -> datetime:
        """When the BA's default answer is given."""
        soonest = elected_at + timedelta(minutes=self.answer_minutes)
        return max(soonest, self.list_closes(hour_of(tag_start)))
