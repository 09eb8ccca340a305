"""Times in the usual spellings, and from the wall clock to UTC."""

import re
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from zones.reading.cell_error import CellError
from zones.reading.options import clock, clock_named_in

# Which instant a wall-clock time means in the hour that the autumn change repeats.
Repeated = Literal["by row order", "earlier", "later"]

_MONTH_NAMES = ("jan", "feb", "mar", "apr", "ma[yji]", "jun", "jul", "aug", "sep", "o[ck]t", "nov", "de[cz]")
_TIME = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? +)?"
    r"(?P<a>\d{1,4}|[a-z]{3,9})(?P<mark>[-/. ]) ?(?P<b>\d\d?|[a-z]{3,9})[-/., ] ?(?P<c>\d{4}|\d\d?)"
    r"(?:(?:[t/_]|,? +(?:- )?)(?P<hour>\d\d?)"
    r"(?:[:.](?P<minute>\d\d)(?:[:.](?P<second>\d\d(?:[.,]\d+)?))?)?\s?(?P<half>[ap]m)?)?"
    r"(?: ?\(?(?P<dst>dst)\)?$)?"
    r" ?\(?(?P<name>z|utc|gmt|[cew]es?t(?:/[cew]est)?|mes?z)? ?"
    r"(?:(?P<sign>[+-])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?\)?"
)
_COMPACT = r"^(\d{4})(\d\d)(\d\d)[t ]?(\d\d):?(\d\d):?(\d\d)?"
TIME_OF_DAY = r"\d\d?[:.]\d\d(?::\d\d)?(?: ?[AaPp][Mm])?"
_INTERVAL = r"^(.{11,}?)(?:\s+[-–]\s+|–)(.+)$"
_OFFSETS = {"z": 0, "utc": 0, "gmt": 0, "west": 60, "cest": 120, "mesz": 120, "eest": 180}
_WINTER_OF = {"west": "wet", "cest": "cet", "mesz": "mez", "eest": "eet"}
_PLACES = {"dmy": "cba", "mdy": "cab", "ymd": "abc"}  # where the year, month and day stand
_SEASONS = ("2025-01-01", "2025-07-01")
_NOT_A_TIME = "is not a date and time. Write it like 2024-06-01T10:00Z"


class Stamps(NamedTuple):
    """Times as written, and their minutes ahead of UTC where they say so. The others may name a `clock`.

    `summer` are the rows that end in "DST", which says that it is summer time but not where.
    """

    wall: pd.Series
    offset_minutes: pd.Series
    clock: str | None = None
    summer: pd.Series | None = None


def parse_stamps(cells: pd.Series, date_order: str | None, order_if_open: str | None = None) -> Stamps:
    """`date_order` holds for all dates that do not show theirs; `order_if_open` only if the column leaves it open."""
    for kind, offset in ((pa.timestamp("us", "UTC"), 0.0), (pa.timestamp("us"), np.nan)):
        try:
            wall = pa.array(cells).cast(kind).cast(pa.timestamp("us")).to_numpy(zero_copy_only=False)
            return Stamps(pd.Series(wall, cells.index), pd.Series(offset, cells.index))
        except pa.ArrowInvalid:
            continue
    spellings = cells.drop_duplicates()
    rows = pd.Index(spellings).get_indexer(cells)
    parsed = _parse_spellings(spellings, date_order, order_if_open)
    return Stamps(*[one.iloc[rows].set_axis(cells.index) if isinstance(one, pd.Series) else one for one in parsed])


def split_intervals(cells: pd.Series) -> tuple[pd.Series, pd.Series] | None:
    """The two sides, if all cells are like "start - end". An end that is only a time of day gets the start's date."""
    if not len(cells) or not cells.str.fullmatch(_INTERVAL).all():
        return None
    starts, ends = (cells.str.replace(_INTERVAL, side, regex=True) for side in (r"\1", r"\2"))
    days = starts.str.replace(r"^(.{6,}?)[ T/]+\d\d?[:.]\d\d.*$", r"\1 ", regex=True)
    return starts, ends.where(~ends.str.fullmatch(TIME_OF_DAY + r"(?: .*)?"), days + ends)


def minutes_between(start: Stamps, end: Stamps) -> pd.Series:
    """The length of periods. A clock change, or a midnight with no new date, moves the end by whole hours."""
    minutes = (end.wall - start.wall).dt.total_seconds() / 60 - (end.offset_minutes - start.offset_minutes).fillna(0)
    spring = (start.wall.dt.month == 3) & (start.wall.dt.day >= 25) & (start.wall.dt.day_of_week == 6)
    moved = (minutes <= 0) | (spring & (start.wall.dt.hour < 3) & (minutes <= 120))
    minutes = np.ceil(minutes.where(~moved, (minutes - 1) % 60 + 1))
    return minutes.where(~minutes.isin([14, 29, 59]), minutes + 1)  # 12:00 - 12:59 includes its last minute


def with_summer_offsets(stamps: Stamps, summer: pd.Series, timezone: str) -> Stamps | None:
    """Offsets for the times that say "DST", and for their twins in the repeated hour. None if the clock has no DST."""
    zone = clock(timezone)
    winter, ahead = sorted(pd.Timestamp(day, tz=zone).utcoffset() / pd.Timedelta(minutes=1) for day in _SEASONS)
    if winter == ahead:
        return None
    repeated = stamps.wall.dt.tz_localize(zone, ambiguous="NaT", nonexistent="shift_forward").isna()
    offsets = pd.Series(np.nan, stamps.wall.index).mask(repeated, winter).mask(summer[stamps.wall.index], ahead)
    return stamps._replace(offset_minutes=stamps.offset_minutes.fillna(offsets))


def to_utc(stamps: Stamps, timezone: str, repeated: Repeated, series: pd.Series | None) -> tuple[pd.Series, pd.Series]:
    """UTC times, and which of them the clock skipped. Those are blank, as are repeated ones that order cannot place.

    `series` labels the rows that form one sequence, such as a zone's.
    """
    wall = stamps.wall
    summer, winter = (
        wall.dt.tz_localize(clock(timezone), ambiguous=np.full(len(wall), first), nonexistent="NaT").dt.tz_convert(
            "UTC"
        )
        for first in (True, False)
    )
    naive = stamps.offset_minutes.isna()
    times = winter if repeated == "later" else summer.copy()
    twice = naive & summer.notna() & (summer != winter)
    if repeated == "by row order":
        for hour in wall[twice].dt.floor("h").unique():
            near = wall[(wall - hour).abs() < pd.Timedelta(days=1)]
            for _, rows in near.groupby(np.zeros(len(near)) if series is None else series[near.index]):
                second = _is_second_pass(rows, twice[rows.index])
                placed = summer[second.index].where(second == 0, winter[second.index])
                times[second.index] = placed.where(second.notna())
    stated = (wall - pd.to_timedelta(stamps.offset_minutes, unit="min")).dt.tz_localize("UTC")
    return times.where(naive, stated), naive & summer.isna()


def ends_to_utc(
    stamps: Stamps, timezone: str, series: pd.Series | None, filled: pd.Series
) -> tuple[pd.Series, pd.Series]:
    """`to_utc` for the ends of periods, which at a clock change are written in two ways.

    The period before the spring change ends at 03:00 by the new clock, or at 02:00 by its own. Each day is read in
    the way that places more of its `filled` rows.
    """
    second = pd.Timedelta(seconds=1)
    by_new, skipped_new = to_utc(stamps, timezone, "by row order", series)
    by_own, skipped_own = to_utc(stamps._replace(wall=stamps.wall - second), timezone, "by row order", series)
    gain = (by_own.notna().astype(int) - by_new.notna().astype(int)) * filled
    own = gain.groupby(stamps.wall.dt.floor("D")).transform("sum") > 0
    return (by_own + second).where(own, by_new), skipped_own.where(own, skipped_new)


def _is_second_pass(wall: pd.Series, twice: pd.Series) -> pd.Series:
    """For each repeated time 0 or 1, or blank unless it comes exactly twice in rows that run one way."""
    # Leaving the repeated hour out, a file in order never steps back.
    plain, repeats = wall[~twice], wall[twice]
    rising, falling = plain.is_monotonic_increasing, plain.is_monotonic_decreasing
    if plain.nunique() == 1 and len(repeats):  # the file starts or stops at the repeated hour
        rising = (plain.index[0] < repeats.index[0]) == (plain.iloc[0] < repeats.iloc[0])
        falling = not rising
    passes = repeats.groupby(repeats)
    return passes.cumcount(ascending=rising).where((passes.transform("size") == 2) & (rising != falling))


def _parse_spellings(cells: pd.Series, date_order: str | None, order_if_open: str | None) -> Stamps:
    if cells.str.fullmatch(r"1[0-9]{9}(?:000)?(?:\.0+)?").all():
        return Stamps(pd.to_datetime(cells.str[:10].astype("int64"), unit="s"), pd.Series(0.0, cells.index))
    spelt = (
        cells.astype(object)
        .str.lower()
        .str.replace("[\u00a0\u202f]", " ", regex=True)
        .str.replace(_COMPACT, _spread, regex=True)
    )
    matches = [_TIME.fullmatch(text) for text in spelt]
    if not all(matches):
        raise CellError(cells, pd.Series([not match for match in matches], cells.index), _NOT_A_TIME)
    parts = pd.DataFrame([match.groupdict("") for match in matches if match], index=cells.index)
    hour, minute, second, hours, minutes = (
        parts[name].map(lambda text: float(text.replace(",", ".") or 0))
        for name in ("hour", "minute", "second", "hours", "minutes")
    )
    twelve = parts["half"] != ""
    seconds = hour.where(~twelve, hour % 12 + 12 * (parts["half"] == "pm")) * 3600 + minute * 60 + second
    bad = (seconds > 86_400) | (minute > 59) | (second >= 60) | (twelve & (hour > 12)) | (hours > 14)
    if bad.any():
        raise CellError(cells, bad, _NOT_A_TIME)
    names = set(parts["name"])
    # Many write CET all year and mean local time. Only beside CEST is it surely winter time.
    named = _OFFSETS | {winter: _OFFSETS[summer] - 60 for summer, winter in _WINTER_OF.items() if summer in names}
    offset = (parts["sign"].map({"+": 1, "-": -1}) * (hours * 60 + minutes)).fillna(parts["name"].map(named))
    days = parts["a"] + parts["mark"] + parts["b"] + " " + parts["c"]
    first = ~days.duplicated()
    dates = days.map(_dates(cells[first], parts[first], date_order, order_if_open).set_axis(days[first]))
    return Stamps(
        dates + pd.to_timedelta(seconds, unit="s"),
        offset.astype(float),
        clock_named_in(" ".join(parts["name"][offset.isna()].unique())),
        parts["dst"] != "" if (parts["dst"] != "").any() else None,
    )


def _spread(match: re.Match[str]) -> str:
    return "{}-{}-{} {}:{}:{}".format(*match.groups("00"))


def _dates(cells: pd.Series, parts: pd.DataFrame, date_order: str | None, order_if_open: str | None) -> pd.Series:
    """One order holds for all dates that do not show their own by a leading year or a month's name."""
    fields = pd.DataFrame({place: parts[place].map(_field_number) for place in "abc"})
    shown = pd.Series("", cells.index)
    shown[parts["b"].str.isalpha()] = "dmy"
    shown[parts["a"].str.isalpha()] = "mdy"
    shown[parts["a"].str.fullmatch(r"\d{4}")] = "ymd"
    by_order = {order: _assemble(fields, places) for order, places in _PLACES.items()}
    own = pd.concat([dates[shown == order] for order, dates in by_order.items()]).reindex(cells.index)
    unshown = parts[shown == ""]
    if date_order:
        orders = [date_order]
    elif (unshown["mark"] == ".").all():  # no country writes the month first with points
        orders = ["dmy"]
    else:
        short_year = ((unshown["mark"] == "-") & (unshown["c"].str.len() <= 2)).all()
        orders = ["dmy", "mdy", "ymd"] if short_year else ["dmy", "mdy"]
    readings = [own.where(shown != "", by_order[order]) for order in orders]
    possible = [dates for dates in readings if dates.notna().all()]
    if not possible:
        raise CellError(cells, min((dates.isna() for dates in readings), key=sum), _NOT_A_TIME)
    for other in possible[1:]:
        if (differs := other != possible[0]).any():
            if order_if_open:
                return _dates(cells, parts, order_if_open, None)
            complaint = f"may have the day or the month first. Say which ({', '.join(orders)}):"
            raise CellError(cells, differs, complaint, ("date_order", "dmy"))
    return possible[0]


def _field_number(text: str) -> int:
    if text.isdigit():
        return int(text)
    return next((number for number, name in enumerate(_MONTH_NAMES, 1) if re.match(name, text)), 0)


def _assemble(fields: pd.DataFrame, places: str) -> pd.Series:
    year, month, day = (fields[place] for place in places)
    year = year.where(year > 99, year + 2000)
    dates = pd.to_datetime(pd.DataFrame({"year": year, "month": month, "day": day}), errors="coerce")
    return dates.where((month <= 12) & (day <= 31))
