"""The periods of a user's own file, from its starts, its ends or both, in one column or in several."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from zones.errors import InputError
from zones.reading.header import words
from zones.reading.options import clock_named_in
from zones.reading.sheet import Sheet
from zones.reading.times import TIME_OF_DAY, Stamps, minutes_between, split_intervals
from zones.sources.series import periods_of
from zones.sources.spacing import LEAST_STEPS, Spacing, run_lengths, spaced_periods

_NOUN = "(?:period|interval|hour|time|date|datum|dato|tid|zeit|aika)?"
START_WORD = re.compile(rf"{_NOUN}(?:start(?:ing)?|beginn?(?:ing)?|from|fra|från|von|van|od|alku){_NOUN}")
END_WORD = re.compile(rf"{_NOUN}(?:end(?:e|ing)?|until|to|till?|slutt?|bis|tot|do|loppu){_NOUN}")
LONGEST_PERIOD_MINUTES = 60
JITTER = pd.Timedelta(seconds=5)
_DATE = r"(?:\d{1,4}|[A-Za-z]{3,9})[-/. ] ?(?:\d\d?|[A-Za-z]{3,9})[-/., ] ?\d{1,4}"
_MIDNIGHT = r"[ T]00:00:00$"
_HOURS = rf"\d\d:\d\d:\d\d\.\d+|{TIME_OF_DAY}(?: ?[-–] ?{TIME_OF_DAY})?|\d\d\s[-–]\s\d\d"


class OwnPeriods(NamedTuple):
    """`marks` says what the file's times are of their periods: the "start", the "end" or both."""

    periods: pd.DataFrame
    marks: str
    columns: list[int]


def read_periods(
    sheet: Sheet,
    starts: list[int],
    ends: list[int],
    zones: pd.Series | str,
    value_columns: Sequence[int],
    spacing: Spacing,
) -> OwnPeriods:
    """`starts` and `ends` are the mapped columns. Rows that are no periods are dropped from the sheet."""
    starts, ends = _completed(sheet, starts, ends)
    first, last = _stamps(sheet, starts or ends)
    if last is None and starts and ends:
        last = _stamps(sheet, ends)[0]
    elif last is None and (twins := _twins(sheet, starts or ends)):
        columns, other = twins
        starts, ends, first, last = (starts, columns, first, other) if starts else (columns, ends, other, first)
    minutes = None if last is None else minutes_between(first, last)
    if minutes is not None and (minutes <= LONGEST_PERIOD_MINUTES).any():
        sheet.leave_out(totals := minutes > LONGEST_PERIOD_MINUTES, "Such rows last over an hour, and sum up others")
        sheet.keep(~totals)
        first, minutes = (
            first._replace(wall=first.wall[~totals], offset_minutes=first.offset_minutes[~totals]),
            minutes[~totals],
        )
    zones = zones if isinstance(zones, str) else zones[first.wall.index]
    by_end = minutes is None and not starts
    if by_end and len(ends) > 1:
        first = _past_midnight(first)
    values = [sheet.numbers(at) for at in value_columns]
    series = None if isinstance(zones, str) else zones
    times = sheet.times(_clock_column(sheet, starts or ends), stamps=first, series=series, values=values, ends=by_end)
    if minutes is not None:
        return OwnPeriods(periods_of(zones, times, minutes), "start and end", starts + ends)
    times, cuts = _on_the_clock(sheet, times, values)
    periods = spaced_periods(zones, times, spacing, ends=by_end)
    if by_end:
        periods["time"] -= pd.to_timedelta(periods["minutes"], unit="min")
    elif _look_like_ends(first.wall, periods["minutes"].min()) and not _side(sheet.header[starts[-1]]):
        sheet.warnings.append(
            f"{sheet.name} runs from just after midnight to midnight, as the ends of periods do. If its times are "
            f"ends, map them to end in place of time: {sheet.flag('--map', f'end={sheet.label(starts[-1])}')}."
        )
    for length in periods["minutes"].dropna().unique():
        cut = periods["time"].isin(cuts.dt.floor(f"{length:g}min")) & (periods["minutes"] == length)
        periods["time"] = periods["time"].mask(cut)
    return OwnPeriods(periods, "end" if by_end else "start", starts + ends)


def _side(header: str) -> str:
    """Whether a header names starts ("time"), ends ("end"), or does not say."""
    named = set(words(header.split("\n")[-1]) + words(header.split("\n")[0]))
    start, end = (any(map(pattern.fullmatch, named)) for pattern in (START_WORD, END_WORD))
    return "" if start == end else "time" if start else "end"


def _kind(sheet: Sheet, at: int) -> str:
    """Whether a column holds a "date" alone, "hours" of the day, a "number" of an hour, or anything else."""
    cells = sheet.text(at).drop_duplicates()
    for kind, pattern in (("hours", _HOURS), ("date", f"{_DATE}(?:[ T]00:00:00)?"), ("number", r"\d\d?")):
        if cells.str.fullmatch(pattern).all():
            return kind
    return ""


def _completed(sheet: Sheet, starts: list[int], ends: list[int]) -> tuple[list[int], list[int]]:
    """Each side as one column, or as a date and a time of day. A half that is not mapped is looked for."""
    sheet.drop_totals(min(starts + ends))
    if starts and ends and set(starts) == set(ends):
        raise InputError(
            f"{sheet.name}: --map gives '{sheet.label(starts[0])}' as both time and end. Keep one, or name the file "
            f"that each is for, like --map FILE:end=HEADER."
        )
    if (
        len(starts) == 1
        and ends
        and _kind(sheet, starts[0]) == "date"
        and _kind(sheet, ends[-1]) in ("hours", "number")
    ):
        starts, ends = [], list(dict.fromkeys(starts + ends))
    return _with_both_halves(sheet, starts, "time"), _with_both_halves(sheet, ends, "end")


def _with_both_halves(sheet: Sheet, columns: list[int], side: str) -> list[int]:
    kinds = {_kind(sheet, at): at for at in columns}
    if len(columns) == 1 and (half := {"date": "hours", "hours": "date"}.get(next(iter(kinds)))):
        found = [at for at in range(len(sheet.header)) if _kind(sheet, at) == half]
        found = [at for at in found if _side(sheet.header[at]) == side] or found
        if len(found) == 1:
            kinds[half] = found[0]
        elif found or len(sheet) > 1 or not sheet.text(columns[0]).str.contains(":").any():
            wanted = "time of day" if half == "hours" else "date"
            other = sheet.flag("--map", f"{side}={sheet.label(found[0]) if found else 'HEADER'}")
            raise InputError(
                f"{sheet.name}: '{sheet.label(columns[0])}' has no {wanted}. Map the column that has it to {side} as "
                f"well: {other}. Values by day cannot be used."
            )
    if len(kinds) > 1 or len(columns) > 1:
        if len(columns) > 2 or set(kinds) not in ({"date", "hours"}, {"date", "number"}):
            raise InputError(
                f"{sheet.name} has two headers that --map gives to {side}, and they are not a date and a time of day. "
                f"Map only one, or name the file that each is for, like --map FILE:{side}=HEADER."
            )
        columns = [kinds.pop("date"), *kinds.values()]
    if columns:
        _check_side(sheet, columns[-1], side)
    return columns


def _check_side(sheet: Sheet, at: int, side: str) -> None:
    stated, reason = _side(sheet.header[at]), "its header says"
    if _kind(sheet, at) == "number" and sheet.numbers(at).min() > 0 and sheet.numbers(at).max() >= 24:
        stated, reason = "end", "its hours count from 1 to 24"
    if stated not in ("", side) and not sheet.text(at).str.contains(r"\d\s[-–]\s\d").all():
        raise InputError(
            f"{sheet.name}: '{sheet.label(at)}' holds the {'ends' if stated == 'end' else 'starts'} of periods, as "
            f"{reason}. Map it to {stated} in place of {side}: {sheet.flag('--map', f'{stated}={sheet.label(at)}')}."
        )


def _stamps(sheet: Sheet, columns: list[int]) -> tuple[Stamps, Stamps | None]:
    """The times in these columns, and their ends if the cells are intervals."""
    at = columns[-1]
    if len(columns) == 1 and not sheet.is_text(at):
        return sheet.stamps(at), None
    cells = sheet.labels(at)
    if len(columns) > 1:
        hours = cells.str.replace(r"^(\d\d)\s[-–]\s(\d\d)$", r"\1:00 - \2:00", regex=True)
        hours = hours.str.replace(r" ?[-–] ?", " - ", regex=True)
        cells = sheet.labels(columns[0]).str.replace(_MIDNIGHT, "", regex=True) + " " + hours
    if sides := split_intervals(cells):
        return sheet.stamps(columns[0], sides[0]), sheet.stamps(columns[0], sides[1])
    if (names := sheet.clock_column(after=at)) is not None and not re.search(r"[A-Za-z)]$|\+", cells.iloc[0]):
        named = sheet.text(names)
        if named.nunique() > 1 and named.str.fullmatch("(?i)[cew]es?t|mes?z").all():
            cells = cells + " " + named
    return sheet.stamps(columns[0], cells), None


def _twins(sheet: Sheet, columns: list[int]) -> tuple[list[int], Stamps] | None:
    """The other side of the periods, if a header differs only by that word, as "To date" does from "From date"."""

    def rest(at: int) -> list[str]:
        return [
            word for word in words(sheet.header[at]) if not (START_WORD.fullmatch(word) or END_WORD.fullmatch(word))
        ]

    def twin(at: int) -> int:
        sides = {"time", "end"} - {_side(sheet.header[at])}
        fitting = (
            other for other, name in enumerate(sheet.header) if {_side(name)} == sides and rest(other) == rest(at)
        )
        return next(fitting, at)

    twins = list(map(twin, columns))
    if twins[-1] == columns[-1]:
        return None
    try:
        stamps = _stamps(sheet, twins)[0]
    except InputError:  # it was not asked for, so it need not hold times
        return None
    return None if sheet.text(twins[-1]).equals(sheet.text(columns[-1])) else (twins, stamps)


def _clock_column(sheet: Sheet, columns: list[int]) -> int:
    return next((at for at in columns if clock_named_in(sheet.header[at])), columns[-1])


def _look_like_ends(wall: pd.Series, minutes: float) -> bool:
    first, last = wall.min(), wall.max()
    return first.hour * 60 + first.minute == minutes and last == last.normalize()


def _past_midnight(ends: Stamps) -> Stamps:
    """Beside the period's own date, the day's last end is 00:00 of the next."""
    wall = ends.wall
    midnight = wall == wall.dt.floor("D")
    last = ((wall.shift(step) - wall).between(pd.Timedelta(hours=23), pd.Timedelta(days=1), "left") for step in (1, -1))
    return ends._replace(wall=wall.mask(midnight & (next(last) | next(last)), wall + pd.Timedelta(days=1)))


def _in_fine_run(times: pd.Series) -> pd.Series:
    """Rows that follow each other evenly at under 5 minutes, as a meter's newest ones may."""
    minutes = times.dt.round("min")
    distinct = minutes.dropna().drop_duplicates().sort_values()
    steps = distinct.diff().iloc[1:] / pd.Timedelta(minutes=1)
    fine = (steps < 5) & (run_lengths(steps.to_numpy()) >= LEAST_STEPS)
    return minutes.isin(distinct.iloc[1:][fine.to_numpy()]) | minutes.isin(distinct.iloc[:-1][fine.to_numpy()])


def _on_the_clock(sheet: Sheet, times: pd.Series, values: Sequence[pd.Series]) -> tuple[pd.Series, pd.Series]:
    """Loggers miss by a few seconds, and some forecasts add a row at sunrise and sunset.

    Gives the times without such rows, and those of them that cut a period's value in two.
    """
    if not times.drop_duplicates().sort_values().diff().median() >= pd.Timedelta(minutes=5) - JITTER:
        return times, times[:0]
    nearest = times.dt.round("min").where(_in_fine_run(times), times.dt.round("5min"))
    odd = (times - nearest).abs() > JITTER
    if odd.mean() > 1 / 3:
        return times, times[:0]
    sheet.leave_out(
        odd, "Such rows lie between the periods of the others. A period that one shares a value with is blank"
    )
    has_value = pd.concat(values, axis=1).fillna(0).ne(0).any(axis=1)
    return nearest.mask(odd), times[odd & has_value]
