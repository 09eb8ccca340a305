import pytest

from fdrl.runs.folder import Run
from fdrl.runs.transfer_settings import stored_settings
from fdrl.settings.config_files import load_settings, parse_changes, to_yaml
from fdrl.settings.yaml_text import parse_yaml
from zones.errors import InputError


def doubling(pattern, first="[1, 1]"):
    return f"[&a0 {first}, " + ", ".join(f"&a{n + 1} " + pattern.replace("@", f"*a{n}") for n in range(26)) + "]"


TOO_LARGE = {
    "aliases": (doubling("[@, @]"), "limit of 20,000 keys and values"),
    "merge keys": (doubling("{<<: [@, @]}", "{a: 1}"), "limit of (20,000|32)"),
    "long text by alias": (f"[&a {'x' * 10_000}{', *a' * 200}]", "limit of 1,000,000 characters"),
    "a list in itself": ("&a [*a]", "limit of 32 levels"),
    "nested lists": ("[" * 5000 + "]" * 5000, "limit of 32 levels"),
    "nested sections": ("{a: " * 5000 + "1" + "}" * 5000, "limit of 32 levels"),
    "a long list": (f"[{'1,' * 400_000}]", "limit of 20,000"),
    "a long comment": ("1 #" + "x" * 2_000_000, "limit (is 1 MB|of 1,000,000)"),
}


@pytest.mark.parametrize("kind", TOO_LARGE)
@pytest.mark.parametrize("entry", ["config", "extended", "--set", "transfer"])
def test_yaml_beyond_a_limit_is_refused_briefly_wherever_it_comes_in(tmp_path, entry, kind):
    value, message = TOO_LARGE[kind]
    (tmp_path / "transfer.yaml").write_text(f"seeds: {value}")
    (tmp_path / "mine.yaml").write_text("extends: transfer.yaml")
    read = {
        "config": lambda: load_settings(tmp_path / "transfer.yaml"),
        "extended": lambda: load_settings(tmp_path / "mine.yaml"),
        "--set": lambda: parse_changes([f"seeds={value}"]),
        "transfer": lambda: stored_settings(Run(tmp_path)),
    }[entry]
    with pytest.raises(InputError, match="is damaged" if entry == "transfer" else message) as refusal:
        read()
    assert len(str(refusal.value)) < 500


def test_python_values_and_dotted_keys_have_the_same_limits():
    loop = []
    loop.append(loop)
    for changes in ({"seeds": loop}, {"variant_changes" + ".a" * 5000: 1}, {"zones": ["A"] * 10**6}):
        with pytest.raises(InputError, match="the limit of"):
            load_settings("paper", changes)


def test_a_chain_of_files_has_a_limit(tmp_path):
    for number in range(40):
        (tmp_path / f"{number}.yaml").write_text(f"extends: {number - 1}.yaml" if number else "seeds: 3")
    assert load_settings(tmp_path / "10.yaml").seeds == 3
    with pytest.raises(InputError, match="limit of 32 files"):
        load_settings(tmp_path / "39.yaml")


def test_aliases_and_merge_keys_still_work():
    text = "a: &a {x: 1, y: 2}\nb: &b {<<: *a, y: 3}\nc: {<<: *b}\nd: *a"
    assert [tuple(section.values()) for section in parse_yaml(text, "").values()] == [(1, 2), (1, 3), (1, 3), (1, 2)]


@pytest.mark.parametrize("text", ["60", "060", "+060", "0060", "0_60", "'060'", "060.0", "0x3C", "!!int 060"])
def test_a_leading_zero_changes_no_number(tmp_path, text):
    (tmp_path / "mine.yaml").write_text(f"gate_minutes: {text}\norders: {{capacity_mw: {{A: {text}}}}}")
    settings = load_settings(tmp_path / "mine.yaml", parse_changes([f"sweep.space={{a: {{low: {text}, high: 090}}}}"]))
    assert (settings.gate_minutes, settings.orders.capacity_mw) == (60, {"A": 60})
    assert (settings.sweep.space["a"].low, settings.sweep.space["a"].high) == (60, 90)


def test_names_that_look_like_numbers_are_stored_and_read_again(tmp_path):
    settings = load_settings("paper", {"zones": ["060", "080", "1:30", "1e3", "NO"]})
    (tmp_path / "settings.yaml").write_text(to_yaml(settings))
    assert load_settings(tmp_path / "settings.yaml") == settings


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("gate_minutes=1:00", "'gate_minutes' cannot be '1:00'"),
        ("orders.stale_meter_hours=0:10.5", "cannot be '0:10.5'"),
        ("gate_minutes=false", "'gate_minutes' cannot be false: it takes a number"),
        ("orders.daily_cap_mwh=false", "cannot be false"),
        ("orders.capacity_mw={A: true}", "'orders.capacity_mw.A' cannot be true"),
        ("variant_changes.mine.training.l2=true", "'variant_changes.mine.training.l2' cannot be true"),
        ("gate_minutes=0x" + "f" * 9000, "'gate_minutes' cannot be '0xff"),
        ("gate_minutes=" + "9" * 9000, "'gate_minutes' cannot be '999"),
        (f"gate_minutes=[{'1,' * 9000}]", "'gate_minutes' cannot be .1, 1"),
        ("seeds=!!int ''", "not valid YAML"),
        ("seeds=!!bool [1]", "not valid YAML"),
        ("seeds=!!timestamp x", "not valid YAML"),
        ("seeds={[1]: 2}", "not valid YAML"),
    ],
    ids=lambda text: text[:30],
)
def test_what_is_no_plain_number_is_refused_briefly(change, message):
    with pytest.raises(InputError, match=message) as refusal:
        load_settings("paper", parse_changes([change]))
    assert len(str(refusal.value)) < 400


@pytest.mark.parametrize(
    "key",
    [
        "seeds",
        "sweep.seeds",
        "sweep.candidates",
        "sweep.batch",
        "sweep.windows",
        "sweep.months",
        "compute.workers",
        "training.iterations",
        "training.days",
        "training.passes",
        "training.hidden_units",
        "training.num_env_runners",
        "variant_changes.a.training.days",
    ],
)
def test_a_count_that_could_never_be_worked_through_is_refused(key):
    with pytest.raises(InputError, match=r"cannot be 1000000000: .*(the limit is|less than or equal to) \d"):
        load_settings("paper", {key: 10**9})


def test_a_list_of_seeds_has_the_same_limit():
    assert load_settings("paper", {"seeds": [10**9]}).seeds == (10**9,)
    with pytest.raises(InputError, match="limit is 1,000 seeds"):
        load_settings("paper", {"seeds": list(range(1, 1002))})
