import pandas as pd
import pytest
from typer.testing import CliRunner

from fdrl.cli.data import app
from fdrl.settings.config_files import load_settings, to_yaml
from fdrl.study.inputs import load_inputs
from zones import read_table, simulate
from zones.errors import InputError

CONFIG = """
simulate: true
gate_minutes: 90
simulation:
  market: Parks
  start: 2025-05-01
  end: 20.05.2025
  seed: 4
  regime_change: {start: 2025-05-10, intraday_link: -1}
"""


def run_command(*arguments):
    CliRunner().invoke(app, ["simulate", *map(str, arguments)], catch_exceptions=False)


@pytest.fixture(scope="module")
def expected():
    change = {"start": "2025-05-10", "intraday_link": -1}
    return simulate(4, "2025-05-01", "2025-05-20", market="parks", regime_change=change, gate_minutes=90)


def test_a_config_chooses_its_simulated_market_and_is_stored_whole(tmp_path, expected):
    path = tmp_path / "mine.yaml"
    path.write_text(CONFIG)
    settings = load_settings(path)
    pd.testing.assert_frame_equal(load_inputs(settings, None)[0], expected, check_exact=True)
    path.write_text(to_yaml(settings))
    assert load_settings(path) == settings


def test_the_command_writes_the_same_table(tmp_path, expected):
    options = "--market parks --start 2025-05-01 --end 2025-05-20 --seed 4 --gate-minutes 90"
    change = "--regime-change start=2025-05-10 --regime-change intraday_link=-1"
    run_command("--out", tmp_path / "t.parquet", *options.split(), *change.split())
    pd.testing.assert_frame_equal(read_table(tmp_path / "t.parquet"), expected, check_like=True, check_dtype=False)


def test_a_regime_change_without_its_day_or_key_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"simulation\.regime_change.*give `start`"):
        load_settings("demo", {"simulation.regime_change.pv_link": 0.5})
    with pytest.raises(InputError, match="KEY=VALUE"):
        run_command("--out", tmp_path / "t.csv", "--regime-change", "2025-05-10")
