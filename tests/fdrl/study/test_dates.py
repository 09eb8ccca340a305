"""Which days are tested when the user gives none."""

from functools import cache

import pytest

from fdrl import algorithm_config, open_run
from fdrl.runs.folder import start_run
from fdrl.study.inputs import load_study
from fdrl.sweep.validation import Validation
from tests.small_markets import full_table, periods
from zones.errors import InputError


@cache
def table(start, end):
    return full_table(periods(start, end))


def starts(study):
    return [window.name for window in study.settings.windows.windows()]


@pytest.mark.parametrize(
    ("config", "start", "end", "expected"),
    [
        ("recommended", "2025-01-01", "2026-01-01", ["2025-07-01"]),
        ("paper", "2025-01-01", "2026-03-20", ["2025-04-01", "2025-10-01"]),
        ("paper", "2025-01-01", "2026-03-07", ["2025-03-01", "2025-09-01"]),  # six days of March are left out
        ("demo", "2025-01-01", "2027-01-01", ["2026-01-01", "2026-07-01"]),
        ("park", "2026-01-01", "2026-04-01", ["2026-02-01", "2026-03-01"]),
        ("hybrid", "2026-01-01", "2026-04-01", ["2026-02-01", "2026-03-01"]),
        ("recommended", "2025-01-01", "2025-03-01", ["2025-01-29"]),  # too short for a whole window
        ("recommended", "2019-01-01", "2020-01-01", ["2019-07-01"]),
    ],
)
def test_dates_that_do_not_fit_give_way_to_the_last_windows(config, start, end, expected, capsys):
    study, _ = load_study(config, None, table(start, end))
    assert starts(study) == expected
    assert all(study.tested_zones(window) for window in study.settings.windows.windows())
    assert f"The tests run from {expected[0]} to " in capsys.readouterr().err


def test_a_config_without_dates_moves_and_one_with_dates_does_not(tmp_path):
    year, config = table("2025-01-01", "2026-01-01"), tmp_path / "mine.yaml"
    for text in ("seeds: 1", "extends: recommended\nwindows: {count: 1}"):
        config.write_text(text)
        assert starts(load_study(config, None, year)[0]) == ["2025-07-01"]
    config.write_text("extends: recommended\nwindows: {first_test: 2023-01-01}")
    for given in ((config, None), ("recommended", {"windows.first_test": "2023-01-01"})):
        with pytest.raises(InputError, match=r"from 2023-01-01 to 2023-07-01(?s:.*)windows\.dates=latest"):
            load_study(*given, year)[0].check()
    assert starts(load_study(config, {"windows.dates": "latest"}, year)[0]) == ["2025-07-01"]


def test_dates_that_fit_hold_and_later_data_is_pointed_out(capsys):
    long = table("2024-01-01", "2026-01-01")
    assert starts(load_study("recommended", None, long)[0]) == ["2023-01-01", "2023-07-01", "2024-01-01", "2024-07-01"]
    assert "tests end on 2024-12-31, and the table goes on to 2025-12-31" in capsys.readouterr().err
    latest, _ = load_study("recommended", {"windows.dates": "latest"}, long)
    assert starts(latest) == ["2024-07-01", "2025-01-01", "2025-07-01"]


def test_a_table_that_is_too_short_is_told_by_how_much():
    with pytest.raises(InputError, match="19 days to train on before 2025-01-20, and 28 are needed"):
        load_study("recommended", None, table("2025-01-01", "2025-01-21"))[0].check()


def test_a_run_stores_its_dates_and_the_same_command_resumes(tmp_path):
    for config in ("recommended", "recommended", tmp_path / "settings.yaml"):
        study, rows = load_study(config, None, table("2025-01-01", "2026-01-01"))
        with start_run(tmp_path, "study", study.settings, rows, study.market):
            pass
    stored = open_run(tmp_path).settings.windows
    assert (str(stored.first_test), stored.count, stored.dates) == ("2025-07-01", 1, "fixed")


@pytest.mark.parametrize(
    ("start", "end", "first_test"),
    [
        ("2025-01-01", "2027-01-01", "2026-01-01"),  # a study would start half a year sooner
        ("2025-01-01", "2025-10-01", "2025-04-29"),  # room for one validation window of the three
        ("2022-01-01", "2022-12-01", "2023-01-01"),  # a sweep needs no test days
    ],
)
def test_a_sweep_leaves_room_to_validate(start, end, first_test):
    validation, rows = Validation.of(*load_study("recommended", None, table(start, end), sweep=True))
    assert str(validation.settings.windows.first_test) == first_test
    assert str(rows.time.max()) < first_test


def test_rllib_gets_the_same_windows():
    with pytest.raises(InputError, match=r"Give one of 2025-07-01\."):
        algorithm_config("recommended", data=table("2025-01-01", "2026-01-01"), window="2023-01-01")
