"""Which days a study tests, where the user has not said."""

import sys
from collections.abc import Iterator
from datetime import date, timedelta

import pandas as pd

from fdrl.settings.config_files import load_settings
from fdrl.study.plan import Study
from zones.evaluation.windows import WalkForward, Window

LEAST_DAYS_OF_LAST_MONTH = 7  # fewer would make a window of their own, with figures that mean nothing


def with_test_dates(study: Study, *, sweep: bool = False) -> Study:
    """The study with `fixed` dates. For a sweep, what must fit the table is the validation before the tests."""
    settings, own = study.settings, study.settings.windows
    scored = [zone.local_days[zone.scored] for zone in study.market.values() if zone.scored.any()]
    if own.dates == "fixed" or not scored:
        return study
    first_day, last_day = min(days[0] for days in scored).item(), max(days[-1] for days in scored).item()

    def validation(tests: WalkForward) -> list[Window]:
        return tests.preceding(settings.sweep.windows, settings.sweep.months).windows()

    if own.dates == "preferred" and any(map(study.tested_zones, validation(own) if sweep else own.windows())):
        chosen = own
        if (last_day - (end := own.windows()[-1].end)).days >= LEAST_DAYS_OF_LAST_MONTH:
            _note(
                f"the config's tests end on {end - timedelta(1)}, and the table goes on to {last_day}. "
                "To test its last windows, add --set windows.dates=latest."
            )
    else:
        # A sweep wants all its validation windows, and makes do with one.
        choices = (
            tests
            for needed in ((all, any) if sweep else (None,))
            for tests in _latest_tests(study, first_day, last_day)
            if needed is None or needed(map(study.tested_zones, validation(tests)))
        )
        if latest := next(choices, None):
            _note(_describe(study, latest, last_day))
        # With none, the study's own check says how many days the table is short of.
        chosen = latest or own.model_copy(update={"first_test": last_day, "count": 1})
    changes = {"windows": {"first_test": chosen.first_test, "count": chosen.count, "dates": "fixed"}}
    return Study(load_settings(settings, changes), study.market)


def _latest_tests(study: Study, first_day: date, last_day: date) -> Iterator[WalkForward]:
    """Runs of windows that reach the table's end, the longest first; then single windows that the end cuts short."""
    own = study.settings.windows
    end = (pd.Timestamp(last_day - timedelta(LEAST_DAYS_OF_LAST_MONTH - 1)) + pd.offsets.MonthBegin()).date()
    after_the_table = own.model_copy(update={"first_test": end})
    whole = [after_the_table.preceding(count, own.months) for count in range(own.count, 0, -1)]
    days = pd.date_range(max(whole[-1].first_test, first_day), last_day).date
    cut_short = [own.model_copy(update={"first_test": day, "count": 1}) for day in days]
    return (tests for tests in whole + cut_short if study.tested_zones(tests.windows()[0]))


def _describe(study: Study, tests: WalkForward, last_day: date) -> str:
    own, windows = study.settings.windows, tests.windows()
    why = f"the config's dates (from {own.first_test}) do not fit this table. " * (own.dates == "preferred")
    which = "window" if tests.count == 1 else f"{tests.count} windows"
    return (
        f"{why}{'The' if why else 'the'} tests run from {tests.first_test} to "
        f"{min(windows[-1].end - timedelta(1), last_day)}, the table's last {which}, after "
        f"{max(study.training_days(windows[0]).values())} days of training. "
        "To choose, add --set windows.first_test=DATE."
    )


def _note(text: str) -> None:
    print(f"Note: {text}", file=sys.stderr)
