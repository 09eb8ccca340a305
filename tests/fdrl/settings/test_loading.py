import re
from datetime import date
from pathlib import Path

import pytest

from fdrl.settings.config_files import flattened, load_settings, parse_changes, to_yaml
from fdrl.settings.model import Settings
from zones.errors import InputError

TEXT = "# Blåvand\nextends: paper\nzones: [NO, Själland]\nWindows:\n  First_Test: 2024-01-01\ntraining: {l2: 1e-2}\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_file_extends_a_shipped_config_however_it_was_saved(tmp_path, encoding):
    path = tmp_path / "mine.yaml"
    path.write_text(TEXT, encoding=encoding, newline="\r\n")
    settings = load_settings(path)
    assert settings.zones == ("NO", "Själland")
    assert (settings.windows.first_test, settings.windows.count) == (date(2024, 1, 1), 4)
    assert (settings.training.l2, settings.training.entropy_coeff) == (0.01, 0.05)


@pytest.mark.parametrize("name", ["demo", "paper", "recommended"])
def test_resolved_settings_load_again(tmp_path, name):
    settings = load_settings(name)
    (tmp_path / "settings.yaml").write_text(to_yaml(settings))
    assert load_settings(tmp_path / "settings.yaml") == settings


@pytest.mark.parametrize("day", ["15/01/2024", "1/15/2024", "15.01.2024", "2024/01/15", "15 Jan 2024"])
def test_other_spellings_give_the_same_settings(day):
    typed = [f"windows.first_test={day}", "training.l2=0,025", "orders.order_cap_mw=1,5", "Execution.Fill=CROSS"]
    plain = ["windows.first_test=2024-01-15", "training.l2=0.025", "orders.order_cap_mw=1.5", "execution.fill=cross"]
    assert load_settings("PAPER", parse_changes(typed)) == load_settings("paper", parse_changes(plain))


@pytest.mark.parametrize(
    ("former", "name"),
    [
        ("passes", "num_epochs"),
        ("minibatch", "minibatch_size"),
        ("clip", "clip_param"),
        ("gae_lambda", "lambda_"),
        ("entropy", "entropy_coeff"),
        ("gradient_clip", "grad_clip"),
        ("actor_lr", "lr"),
        ("env_runners", "num_env_runners"),
        ("envs_per_runner", "num_envs_per_env_runner"),
    ],
)
def test_a_former_name_and_rllibs_overrule_each_other_everywhere(tmp_path, former, name):
    for below, above in (former, name), (name, former), (former.upper(), former):
        for file, parent, key, value in ("below", "paper", below, 0), ("above", "below.yaml", above, 1):
            training = f"{{training: {{{key}: {value}}}}}"
            text = f"extends: {parent}\n{training[1:-1]}\nvariant_changes: {{mine: {training}}}"
            (tmp_path / f"{file}.yaml").write_text(text)
        changes = parse_changes([f"training.{above}=1", f"variant_changes.mine.training.{above}=1"])
        settings = load_settings(tmp_path / "above.yaml")
        assert settings == load_settings(tmp_path / "below.yaml", changes)
        assert getattr(settings.training, name) == 1
        assert settings.variant_changes["mine"] == {"training": {name: 1}}


def test_a_dict_is_read_as_a_file_would_be(tmp_path):
    (tmp_path / "mine.yaml").write_text(TEXT, encoding="utf-8")
    config = {
        "extends": "paper",
        "zones": ["NO", "Själland"],
        "Windows": {"First_Test": "2024-01-01"},
        "training.l2": 9,
    }
    assert load_settings(config, {"training.l2": 0.01}) == load_settings(tmp_path / "mine.yaml")
    assert config["extends"] == "paper"
    assert load_settings({"extends": tmp_path / "mine.yaml"}) == load_settings(tmp_path / "mine.yaml")
    assert load_settings({"seeds": 2}) == Settings(seeds=2)
    assert load_settings({"plugins": [tmp_path / "mine.py"]}).plugins == (str(tmp_path / "mine.py"),)
    with pytest.raises(InputError, match="Did you mean 'seeds'"):
        load_settings({"seed": 2})


def test_seeds_are_a_count_or_a_list_in_any_order():
    assert load_settings({"seeds": [8, 7]}).seed_numbers == (7, 8)
    assert load_settings({"seeds": [7]}).seed_numbers == (7,)
    assert load_settings({"seeds": [1, 0]}) == load_settings({"seeds": 2})


def test_changes_reach_every_variant_that_does_not_set_them():
    settings = load_settings("paper", parse_changes(["training.days=7", "training.cvar.weight=0.5", "zones=DK1"]))
    assert settings.zones == ("DK1",)
    assert [settings.variant(name).training.cvar.weight for name in ("fdrl", "no_cvar")] == [0.5, 0]
    assert settings.variant("no_cvar").training.days == 7
    assert [len(settings.variant(name).policy.feature_names) for name in ("fdrl", "pooled")] == [38, 41]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("seed=3", "no setting 'seed'. Did you mean 'seeds'?"),
        ("windows.cont=1", "Did you mean 'windows.count'?"),
        ("trainig.days=1", "Did you mean 'training'?"),
        ("kappa=1", "Did you mean 'orders.kappa'?"),
        ("variant_changes.mine.training.entropy_coef=1", "Did you mean 'variant_changes.mine.training.entropy_coeff'?"),
        ("training={passes: 2, num_epochs: 3}", "given twice, as 'passes' and 'num_epochs'"),
        ("variants=[poold]", "Did you mean 'pooled'?"),
        ("variant_changes.oracle={}", "'oracle' is taken"),
        ("seeds=0", "'seeds' cannot be 0"),
        ("seeds=[7, 7]", "a list of different whole numbers"),
        ("seeds=[]", "'seeds' cannot be []"),
        ("seeds=[-1, 2]", "'seeds' cannot be [-1, 2]"),
        ("sweep.seeds=[1.5]", "'sweep.seeds' cannot be [1.5]"),
        ("compute.gpus_per_trial=2", "less than or equal to 1"),
        ("orders.kappa=1,000", "'orders.kappa' cannot be '1,000'"),
        ("training.l2=.nan", "finite"),
        ("windows.first_test=01/02/2024", "YYYY-MM-DD"),
        ("windows.first_test=2024", "YYYY-MM-DD"),
        ("timezones={A: Mars/Olympus}", "no time zone"),
        ("seeds", "is not KEY=VALUE"),
        ("zones=[DK1", "not valid YAML"),
    ],
)
def test_a_mistake_is_named(change, message):
    with pytest.raises(InputError, match=re.escape(message)):
        load_settings("paper", parse_changes([change]))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "holds no settings"),
        ("seeds: 1\nseeds: 2", "'seeds' is given twice"),
        ("extends: mine.yaml", "extends itself"),
        ("extends: papr", "Did you mean 'paper'"),
        ("seeds: !!python/object/apply:os.getpid []", "not valid YAML"),
    ],
)
def test_a_bad_file_is_refused(tmp_path, text, message):
    (tmp_path / "mine.yaml").write_text(text)
    with pytest.raises(InputError, match=message):
        load_settings(tmp_path / "mine.yaml")


def test_every_setting_is_documented():
    page = (Path(__file__).parents[3] / "docs" / "settings.md").read_text()
    assert [key for key, _ in flattened(Settings().model_dump()) if f"`{key}`" not in page] == []


def test_the_gate_has_one_key_and_reaches_the_code():
    settings = load_settings(load_settings("paper", {"gate_minutes": 30}), {"publication.meter_delay_minutes": 5})
    assert (settings.publication.gate_minutes, settings.publication.meter_delay_minutes) == (30, 5)
    assert to_yaml(settings).count("gate_minutes") == 1
    with pytest.raises(InputError, match="at the top level"):
        load_settings("paper", {"publication.gate_minutes": 30})
