"""Which gate a user means."""

from datetime import UTC, datetime

import pandas as pd

from zones.errors import InputError
from zones.evaluation.windows import FIRST_YEAR, LAST_YEAR

EXAMPLE = "like 2024-06-01T09:00Z or 2024-06-01T11:00+02:00"


def gate_at(
    at: str | datetime | None, period_minutes: int, gate_minutes: int, job_lead_minutes: int = 0
) -> pd.Timestamp:
    """The gate in UTC; without a time, the next one that a job which runs so early can be for."""
    period, lead = f"{period_minutes}min", pd.Timedelta(minutes=gate_minutes)
    if at is None:
        passed = pd.Timedelta(period) * (max(job_lead_minutes - 1, 0) // period_minutes)
        return (pd.Timestamp(datetime.now(UTC)) + passed + lead).ceil(period) - lead
    if (time := at if isinstance(at, datetime) else parsed_time(str(at))) is None:
        raise InputError(f"'{at}' is no time. Give the gate's time {EXAMPLE}.")
    if time.tzinfo is None:
        raise InputError(f"The time {at} has no time zone, so it could mean several gates. Give it {EXAMPLE}.")
    if not FIRST_YEAR <= time.year <= LAST_YEAR:
        raise InputError(f"The time {at} is not between {FIRST_YEAR} and {LAST_YEAR}. Mend the year.")
    delivery = pd.Timestamp(time).tz_convert("UTC") + lead
    if delivery != delivery.floor(period):
        raise InputError(
            f"No gate is at {at}: this policy's gates are {period_minutes} minutes apart, and {gate_minutes} before "
            f"delivery. Give {stamp(delivery.floor(period) - lead)} or {stamp(delivery.ceil(period) - lead)}."
        )
    return delivery - lead


def parsed_time(text: str) -> datetime | None:
    try:
        return datetime.fromisoformat(text.strip().upper().replace(" UTC", "Z"))
    except ValueError:
        return None


def stamp(time: datetime) -> str:
    return f"{time.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}"
