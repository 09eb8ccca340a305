import json
import shutil
from pathlib import Path

import pytest
import yaml

from fdrl.deploy.export import export_policy
from fdrl.runs.folder import Run, open_run, start_run
from fdrl.settings.config_files import load_settings
from fdrl.settings.model import merged
from fdrl.study.inputs import load_study
from tests.toy_market import toy_table
from zones.errors import InputError
from zones.market.table import align

FORMATS = Path(__file__).parents[2] / "formats"
TABLE = toy_table(days=3)


def start(folder, changes=None, kind="study"):
    with start_run(folder, kind, load_settings("hybrid", changes), TABLE, align(TABLE)):
        return folder


def edit(folder, changes):
    path = folder / "settings.yaml"
    values = yaml.safe_load(path.read_text())
    for dotted, value in changes.items():
        for key in reversed(dotted.split(".")):
            value = {key: value}
        values = merged(values, value)
    path.write_text(yaml.safe_dump(values))


@pytest.mark.parametrize(
    "changes", [{"plant.battery.energy_mwh": 20}, {"training.days": 9}, {"extends": "park"}, {"zones": ["A"]}]
)
def test_an_edit_is_named_and_the_runs_own_command_undoes_it(tmp_path, changes):
    edit(start(tmp_path), changes)
    for use in (lambda: open_run(tmp_path).settings, lambda: start(tmp_path, {"plant.battery.energy_mwh": 20})):
        with pytest.raises(InputError, match=f"cut or edited: .* {next(iter(changes)).split('.')[0]}"):
            use()
    assert open_run(start(tmp_path)).settings == load_settings("hybrid")


@pytest.mark.parametrize("released", [None, "v1/run", "v2/battery/run"])
def test_a_file_that_is_cut_anywhere_never_gives_other_settings(tmp_path, released):
    folder = shutil.copytree(FORMATS / released, tmp_path / "run") if released else start(tmp_path)
    shutil.rmtree(folder / "report", ignore_errors=True)
    (folder / "trades.parquet").unlink(missing_ok=True)
    text, whole = (folder / "settings.yaml").read_text(), open_run(folder).settings
    for end in range(0, text.index("\nplugins:"), 37):
        (folder / "settings.yaml").write_text(text[:end])
        with pytest.raises(InputError, match=r"settings\.yaml"):
            open_run(folder).settings  # noqa: B018
    (folder / "settings.yaml").write_text(text[: text.index("compute:")])
    assert open_run(folder).settings.model_copy(update={"compute": whole.compute}) == whole


def test_layout_and_settings_without_effect_may_be_edited(tmp_path):
    edit(start(tmp_path), {"compute.workers": 3, "wandb.project": "solar", "sweep.keep": 1})
    path = tmp_path / "settings.yaml"
    text = path.read_text().replace("power_mw: 5.0", "power_mw: 5").replace("'", "")
    path.write_text(f"# Blåvand\n{text}", encoding="utf-8-sig", newline="\r\n")
    assert open_run(tmp_path).settings.compute.workers == 3


def test_a_sweeps_own_settings_count(tmp_path):
    edit(start(tmp_path, kind="sweep"), {"sweep.keep": 1})
    with pytest.raises(InputError, match="no longer has the run's sweep"):
        open_run(tmp_path).settings  # noqa: B018


def test_a_run_from_a_release_with_other_keys_opens_and_resumes(tmp_path, monkeypatch):
    def as_that_release_wrote_them(settings):
        values = settings.model_dump(mode="json", exclude={"timezones": True, "orders": {"solver_seconds"}})
        values["training"]["passes"] = values["training"].pop("num_epochs")
        return yaml.safe_dump(values)

    with monkeypatch.context() as patch:
        patch.setattr("fdrl.runs.folder.to_yaml", as_that_release_wrote_them)
        start(tmp_path)
    assert open_run(tmp_path).settings == open_run(start(tmp_path)).settings == load_settings("hybrid")


def test_a_resume_that_is_cut_short_between_its_two_files_loses_nothing(tmp_path, monkeypatch):
    write_text, other = Run.write_text, {"zones": ["A"], "variant_changes.unused.training.days": 9}

    def interrupted(run, name, text):
        if name == "settings.yaml":
            raise KeyboardInterrupt
        write_text(run, name, text)

    start(tmp_path)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Run, "write_text", interrupted)
        start(tmp_path, other)
    assert open_run(tmp_path).settings.zones is None
    assert open_run(start(tmp_path, other)).settings.zones == ("A",)


def test_an_edited_file_can_still_be_the_config_of_another_study(tmp_path):
    folder = shutil.copytree(FORMATS / "v2/battery/run", tmp_path / "run")
    edit(folder, {"plant.battery.energy_mwh": 20})
    study, _ = load_study(folder / "settings.yaml", None, folder / "market.parquet")
    assert study.settings.plant.battery.energy_mwh == 20


@pytest.mark.parametrize(
    ("released", "changes", "message"),
    [
        ("v2/battery/run", {"plant.battery.energy_mwh": 20}, "sold otherwise"),
        ("v2/battery/run", {"plant.battery.energy_mwh": 9.5}, "sold otherwise"),
        ("v2/battery/run", {"plant.battery.power_mw": 6}, "sold otherwise"),
        ("v2/battery/run", {"plant.battery.efficiency": 0.9}, "sold otherwise"),
        ("v2/battery/run", {"plant.curtail": False}, "sold otherwise"),
        ("v2/battery/run", {"plant.grid_mw": 4}, "sold otherwise"),
        ("v2/battery/run", {"plant.battery.wear_eur_per_mwh": 7}, "fees or wear"),
        ("v2/battery/run", {"plant.curtail": False, "plant.battery.power_mw": 0}, "a plant that can curtail"),
        ("v2/run", {"execution.imbalance_fee": 5}, "fees or wear"),
        ("v1/run", {"execution.exchange_fee": 0}, "fees or wear"),
        ("v1/run", {"orders.lot_mw": 1}, "lots and limits"),
        ("v1/run", {"orders.order_cap_mw": 0.2}, "lots and limits"),
    ],
)
def test_a_released_run_is_held_against_its_trades(tmp_path, released, changes, message):
    folder = shutil.copytree(FORMATS / released, tmp_path / "run", ignore=shutil.ignore_patterns("report"))
    edit(folder, changes)
    with pytest.raises(InputError, match=f"cut or edited: .*{message}"):
        export_policy(folder, out=tmp_path / "policy.json")
    assert not (tmp_path / "policy.json").exists()


@pytest.mark.parametrize(
    ("changes", "message"),
    [({"orders.kappa": 5}, "orders.kappa is 5, .* has 1000"), ({"orders.daily_cap_mwh": 900}, "is 900, .* has none")],
)
def test_a_released_run_is_held_against_its_report(tmp_path, changes, message):
    edit(folder := shutil.copytree(FORMATS / "v2/run", tmp_path / "run"), changes)
    with pytest.raises(InputError, match=message):
        open_run(folder).settings  # noqa: B018


def test_a_released_run_gets_digests_when_it_resumes(tmp_path):
    run = open_run(shutil.copytree(FORMATS / "v2/run", tmp_path / "run"))
    with start_run(run.path, "study", run.settings, run.table("market"), run.market):
        assert len(json.loads((run.path / "run.json").read_text())["settings_digests"]) == 1
    edit(run.path, {"training.days": 9})
    with pytest.raises(InputError, match="no longer has the run's training"):
        open_run(run.path).settings  # noqa: B018
