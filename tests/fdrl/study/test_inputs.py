"""The guards that studies, sweeps, audits and refits share."""

import json

import pytest
import yaml

from fdrl import export_policy, open_run, run_audit, run_study, run_sweep
from fdrl.runs.folder import start_run
from fdrl.study.inputs import load_study
from tests.small_markets import full_table, periods
from tests.untrained_runs import untrained_run
from zones.errors import InputError

METER, IMBALANCE = "publication.meter_delay_minutes", "publication.imbalance_delay_minutes"


@pytest.fixture(scope="module")
def quarters():
    return full_table(periods("2024-05-01", "2024-06-03", 15))


@pytest.fixture(scope="module")
def repeated(quarters):
    outcomes = ["pv_actual", "price_imbalance"]
    return quarters.assign(**quarters.groupby(quarters.time.dt.floor("h"))[outcomes].transform("mean"))


def delays(config, table, changes=None):
    publication = load_study(config, changes, table)[0].settings.publication
    return publication.meter_delay_minutes, publication.imbalance_delay_minutes


def test_the_delay_of_an_hourly_value_counts_from_the_end_of_its_hour(quarters, repeated, capsys):
    assert delays("paper", quarters) == (0, 120)
    assert delays("paper", repeated) == (45, 165)
    assert "pv_actual repeats hourly values" in capsys.readouterr().err
    for given in (15, 45, 119, 121, 165):
        assert delays("paper", repeated, {METER: given, IMBALANCE: given}) == (given + 45, given + 45)


def test_a_delay_is_raised_once_and_again_when_it_is_changed(repeated):
    raised = load_study("paper", None, repeated)[0].settings
    assert delays(raised, repeated) == (45, 165)
    assert delays(raised, repeated, {IMBALANCE: 30}) == (45, 75)


def test_the_delays_of_a_format_1_run_are_not_raised_again(repeated, tmp_path):
    study, table = load_study("paper", None, repeated)
    with start_run(tmp_path, "study", study.settings, table, study.market):
        pass
    settings, manifest = tmp_path / "settings.yaml", tmp_path / "run.json"
    stored = yaml.safe_load(settings.read_text())
    settings.write_text(yaml.safe_dump({key: stored[key] for key in stored.keys() - {"raised_delays", "gate_minutes"}}))
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"format_version": 1, "settings_digests": []}))
    assert delays(settings, repeated) == delays(open_run(tmp_path), repeated) == (45, 165)
    with start_run(tmp_path, "study", study.settings, table, study.market):
        assert open_run(tmp_path).manifest.format_version == 3


def test_a_refit_has_the_guards_of_a_study(quarters, repeated, tmp_path, local_ray):
    run = untrained_run(tmp_path / "run", quarters, "2024-06-01", **{"training.iterations": 1})
    with pytest.raises(InputError, match="imported for a gate 30 minutes"):
        export_policy(run.path, out=tmp_path / "policy.json", refit=True, data=quarters.assign(gate_minutes=30))
    contents = export_policy(run.path, out=tmp_path / "policy.json", seed=0, refit=True, data=repeated)
    publication = contents.zones["DK1"].signals.recipe.publication
    assert (publication.meter_delay_minutes, publication.imbalance_delay_minutes) == (45, 165)


def test_no_command_takes_a_table_for_a_later_gate(quarters, tmp_path):
    for command, options in ((run_study, {"out": tmp_path}), (run_sweep, {"out": tmp_path}), (run_audit, {})):
        with pytest.raises(InputError, match="imported for a gate 30 minutes"):
            command("paper", data=quarters.assign(gate_minutes=30), **options)


def test_prices_that_are_older_than_the_gate_are_pointed_out(quarters, capsys):
    load_study("paper", {"gate_minutes": 30}, quarters.assign(gate_minutes=30))
    assert "before delivery" not in capsys.readouterr().err
    load_study("paper", {"gate_minutes": 30}, quarters)
    assert "from 60 minutes before delivery, and the gate is 30" in capsys.readouterr().err


def test_a_variant_that_is_not_run_does_not_stop_a_resume(quarters, tmp_path):
    def start(changes):
        study, table = load_study("paper", {"variants": ["fdrl", "no_cvar"]} | changes, quarters)
        with start_run(tmp_path, "study", study.settings, table, study.market):
            pass

    start({})
    start({"variant_changes.new.training.l2": 1})
    with pytest.raises(InputError, match=r"variant_changes\.no_cvar\.training\.l2 was None"):
        start({"variant_changes.no_cvar.training.l2": 1})
