import errno
import shutil

import pandas as pd
import pytest

from fdrl.runs import locks
from fdrl.runs.copies import copy_run
from fdrl.runs.folder import Run, edit_run, open_run, run_or_empty, start_run
from fdrl.settings.config_files import load_settings
from tests.toy_market import toy_table
from zones.errors import InputError
from zones.market.table import align

TABLE = toy_table(days=3)


def start(location, changes=None, table=TABLE, kind="study"):
    return start_run(location, kind, load_settings("demo", changes), table, align(table))


@pytest.fixture
def started(location):
    with start(location) as run:
        run.write_text("policies/first.json", "1")
    return location


def test_a_run_resumes_with_other_compute_settings_and_row_order(started):
    run_id = open_run(started).manifest.run_id
    with start(started, {"compute.workers": 7}, TABLE[::-1]) as run:
        assert run.has("policies/first.json")
    assert open_run(started).manifest.run_id == run_id
    pd.testing.assert_frame_equal(open_run(started).table("market"), TABLE)


@pytest.mark.parametrize(
    ("other", "message"),
    [
        ({"changes": {"training.days": 9}}, "training.days was 30, and is now 9"),
        ({"table": TABLE.assign(price_da=TABLE.price_da.where(TABLE.index != 5, 0))}, "other data for A"),
        ({"table": TABLE.assign(zone="B")}, "zones were A, and are now B"),
        ({"kind": "sweep"}, "a study, not a sweep"),
    ],
)
def test_other_settings_or_data_are_refused_by_name(started, other, message):
    with pytest.raises(InputError, match=message) as refusal, start(started, **other):
        pass
    assert started in str(refusal.value)
    assert open_run(started).settings == load_settings("demo")


def test_a_folder_of_other_files_is_left_alone(location):
    with run_or_empty(location) as folder:
        folder.write_text("market.parquet", "mine")
    with pytest.raises(InputError, match="is no run folder"), start(location):
        pass
    with pytest.raises(InputError, match="is no run folder"):
        open_run(location)


@pytest.mark.parametrize("failing", ["write_text", "write_settings", "write_table"])
def test_a_start_that_a_full_disk_cut_short_is_taken_up(location, monkeypatch, failing):
    def full(*arguments):
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(Run, failing, full)
        with pytest.raises(OSError, match="No space"), start(location):
            pass
    with start(location):
        pass
    assert list(open_run(location).market) == ["A"]


def test_a_write_that_is_interrupted_leaves_the_old_file(started):
    with pytest.raises(KeyboardInterrupt), edit_run(started) as run, run.writing("policies/first.json") as scratch:
        scratch.write_text("half")
        raise KeyboardInterrupt
    assert (open_run(started).path / "policies/first.json").read_text() == "1"


def test_a_second_writer_is_refused_and_a_reader_is_not(started, monkeypatch):
    monkeypatch.setattr(locks, "RENEWAL_SECONDS", 1.0)
    with edit_run(started) as run:
        with pytest.raises(InputError, match="Another fdrl process"), edit_run(started):
            pass
        run.write_text("second.txt", "2")
        assert open_run(started).has("second.txt")


def test_a_run_keeps_its_plugins_and_notices_a_change(location, tmp_path):
    plugin = tmp_path / "mine.py"
    plugin.write_text("# first")
    with start(location, {"plugins": [str(plugin)]}):
        plugin.write_text("# second")
    with pytest.raises(InputError, match="plugin files have changed"), start(location, {"plugins": [str(plugin)]}):
        pass
    moved = copy_run(open_run(location), tmp_path / "moved", overwrite=True)
    assert moved.settings.plugins == (f"{moved.path}/plugins/0/mine.py",)
    assert (moved.path / "plugins/0/mine.py").read_text() == "# first"


def test_a_copy_replaces_neither_another_run_nor_a_later_state(started, tmp_path):
    with start(tmp_path / "other"):
        pass
    with pytest.raises(InputError, match="holds another run"):
        copy_run(open_run(started), tmp_path / "other", overwrite=True)
    later = shutil.copytree(open_run(started).path, tmp_path / "later")
    (later / "policies/second.json").write_text("2")
    with pytest.raises(InputError, match=r"further on.*second\.json"):
        copy_run(open_run(started), later, overwrite=True)


def test_a_run_keeps_the_modules_beside_a_plugin_and_notices_a_change(location, tmp_path):
    (tmp_path / "desk").mkdir()
    (tmp_path / "desk/tools.py").write_text("# first")
    (tmp_path / "mine.py").write_text("from desk import tools")
    plugins = {"plugins": [str(tmp_path / "mine.py")]}
    with start(location, plugins):
        (tmp_path / "desk/tools.py").write_text("# second")
    with pytest.raises(InputError, match="modules beside them"), start(location, plugins):
        pass
    with start(location, {"plugins": open_run(location).settings.plugins}) as run:
        assert (run.path / "plugins/0/desk/tools.py").read_text() == "# first"


def test_a_run_that_left_out_a_column_which_is_read_now_resumes_without_it(started, capsys):
    with start(started, table=TABLE.assign(available_mw=1.0)) as run:
        assert not any("available_mw" in zone.frame for zone in run.market.values())
    assert "started without available_mw" in capsys.readouterr().err
    with pytest.raises(InputError, match="other data"), start(started, table=TABLE.assign(available_mw=1, price_da=1)):
        pass
