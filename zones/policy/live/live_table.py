"""A live table as it was known at a gate. Each zone is checked alone, so that its faults stop no other."""

from dataclasses import dataclass, field, replace
from datetime import datetime

import numpy as np
import pandas as pd

from zones.errors import InputError
from zones.market.columns import BY_THE_DAY, KEY_COLUMNS, SINCE_FORMAT_3, Publication
from zones.market.table import Span, ZoneMarket, align
from zones.policy.contents import Contents, Feed
from zones.policy.live.decision import Fault
from zones.policy.live.gates import stamp

QUOTES = ["id_bid", "id_ask"]


@dataclass(frozen=True)
class KnownMarket:
    """Each of the policy's feeds is in one of the two."""

    zones: dict[str, ZoneMarket] = field(default_factory=dict)
    faults: dict[str, Fault] = field(default_factory=dict)


class LiveTable:
    def __init__(self, table: pd.DataFrame, contents: Contents, gate: pd.Timestamp) -> None:
        if not set(KEY_COLUMNS) <= set(table) or not isinstance(table["time"].dtype, pd.DatetimeTZDtype):
            raise InputError("The market table needs the columns 'zone' and 'time', with a time zone. Give UTC times.")
        # An outage or a meter counts even if the study, or its release, had no such column.
        rows = table.filter(list(dict.fromkeys([*KEY_COLUMNS, *contents.columns, *SINCE_FORMAT_3])))
        self.by_zone = {str(zone): own for zone, own in rows.groupby("zone", observed=True)}
        self._feeds, self._gate = contents.feeds, gate

    def known(self, span: Span, period_minutes: int, publication: Publication) -> KnownMarket:
        """Every period of the span, blank where the table has no row or the value was not yet published."""
        times = pd.date_range(*span, freq=f"{period_minutes}min", inclusive="left").as_unit("ns")
        market = KnownMarket()
        for name, feed in self._feeds.items():
            found = self._zone(name, feed, times, period_minutes, publication)
            if isinstance(found, Fault):
                market.faults[name] = found
            else:
                market.zones[name] = found
        return market

    def _zone(
        self, name: str, feed: Feed, times: pd.DatetimeIndex, period_minutes: int, publication: Publication
    ) -> ZoneMarket | Fault:
        if name not in self.by_zone:
            return Fault("no_data", f"The table has no rows for {name}.")
        own = self.by_zone[name]
        rows = own[own["time"].between(times[0], times[-1])]
        if rows.empty:
            first, last = own["time"].min(), own["time"].max()
            extent = f" Its rows run from {stamp(first)} to {stamp(last)}." if pd.notna(first) else ""
            return Fault("no_data", f"The table has nothing for {name} around this gate.{extent}")
        rows = self._published(rows, period_minutes, publication)
        try:
            zone = align(rows, timezones={name: feed.timezone}, required=(), own_columns=publication.own_columns)[name]
        except InputError as error:
            return Fault("bad_data", str(error))
        if zone.period_minutes != period_minutes and len(rows) > 1:
            return Fault(
                "other_period",
                f"The table has {zone.period_minutes}-minute periods for {name}, and the policy was trained on "
                f"{period_minutes}-minute ones. Give a table like that, or run a study on this one.",
            )
        frame = zone.frame.reindex(times)
        if committed_from := _earliest(feed.first_commitment, first_filled(own, ["commitment"])):
            given = times.isin(rows["time"][rows.filter(["commitment"]).notna().any(axis=1)])
            frame["commitment"] = np.where(given | (times < committed_from), frame.get("commitment", np.nan), np.nan)
        first_quote = _earliest(feed.first_quote, first_filled(own, QUOTES))
        return replace(
            zone, frame=frame, period_minutes=period_minutes, first_quote=first_quote, first_commitment=committed_from
        )

    def _published(self, rows: pd.DataFrame, period_minutes: int, publication: Publication) -> pd.DataFrame:
        """Day-ahead values are out for the whole delivery day, which is as far as a decision reads.

        `AtGate` hides those of a team's own that come after the day's first gates.
        """
        age_minutes = ((self._gate - rows["time"]) / pd.Timedelta(minutes=1)).to_numpy()
        waits_minutes = [
            -np.inf
            if column in KEY_COLUMNS or publication.known(column) in BY_THE_DAY
            else publication.known_after_minutes(column, period_minutes)
            for column in rows
        ]
        return rows.where(age_minutes[:, None] >= waits_minutes)


def first_filled(rows: pd.DataFrame, columns: list[str]) -> pd.Timestamp | None:
    """The first period in which any of the columns has a value."""
    first = rows["time"][rows.filter(columns).notna().to_numpy().any(axis=1)].min()
    return None if pd.isna(first) else first.tz_convert("UTC")


def _earliest(*times: datetime | None) -> pd.Timestamp | None:
    return min((pd.Timestamp(time) for time in times if time), default=None)
