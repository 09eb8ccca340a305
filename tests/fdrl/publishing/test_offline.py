import json
import struct
import subprocess
import sys

import pandas as pd
import pytest
from typer.testing import CliRunner
from wandb.proto.wandb_internal_pb2 import Record

from fdrl.cli import app
from fdrl.publishing.publisher import publish_run
from tests.wandb_server import KEY
from zones.errors import InputError

BLOCK, HEADER, ENDS_A_RECORD = 32768, 7, (1, 4)


def records(folder):
    """A .wandb file is a LevelDB log of protocol buffers."""
    content, place, data = next(folder.glob("*.wandb")).read_bytes(), HEADER, b""
    while place + HEADER <= len(content):
        if BLOCK - place % BLOCK < HEADER:
            place += BLOCK - place % BLOCK
            continue
        _, length, kind = struct.unpack_from("<IHB", content, place)
        data += content[place + HEADER : place + HEADER + length]
        place += HEADER + length
        if kind in ENDS_A_RECORD:
            yield Record.FromString(data)
            data = b""


def values(items):
    return {item.key or ".".join(item.nested_key): json.loads(item.value_json) for item in items}


@pytest.mark.slow
def test_offline_runs_hold_the_studys_values_and_can_be_synced(study, add_transfer, server, monkeypatch):
    monkeypatch.delenv("WANDB_API_KEY")
    first = publish_run(study.path, changes={"wandb.project": "solar"})
    assert (first.online, first.runs, first.written) == (False, 12, 12)
    add_transfer()
    printed = CliRunner().invoke(app, ["publish", str(study.path), "--set", "wandb.project=solar"]).output
    assert "28 runs, of which 16 new" in printed
    assert f"wandb sync '{study.path}/wandb'/offline-run-*" in printed
    assert not server.operations

    folders = list(study.path.glob("wandb/offline-run-*"))
    runs = {
        next(each.run for each in records(folder) if each.HasField("run")).display_name: folder for folder in folders
    }
    assert len(runs) == len(folders) == 28
    assert all(any(each.HasField("exit") for each in records(folder)) for folder in folders)
    written = list(records(runs["fdrl DK2 2024-04-01 seed 1"]))
    run = next(each.run for each in written if each.HasField("run"))
    assert (run.project, list(run.tags)) == ("solar", ["fdrl", "simulated"])
    config = values(run.config.update)
    assert [config[key] for key in ("variant", "zone", "window", "seed")] == ["fdrl", "DK2", "2024-04-01", 1]
    curve = [values(each.history.item)["train/day_reward_eur"] for each in written if each.HasField("history")]
    assert curve == study.policy("policies/fdrl/2024-04-01/zone-DK2-seed-1").record.curve_eur
    summary = values(item for each in written for item in each.summary.update)
    own = study.table("trades").query("strategy == 'fdrl' and zone == 'DK2' and window == '2024-04-01' and seed == 1")
    assert summary["test/uplift_eur"] == pytest.approx(own.uplift.sum())
    table = json.loads(next(runs["results"].glob("files/media/table/windows*")).read_bytes())
    windows = pd.DataFrame(table["data"], columns=table["columns"])
    assert windows.uplift_eur.sum() == pytest.approx(study.table("trades").uplift.sum())

    monkeypatch.setenv("WANDB_API_KEY", KEY)
    monkeypatch.setenv("WANDB_ERROR_REPORTING", "false")
    chosen = [runs[name] for name in ("fdrl DK2 2024-04-01 seed 1", "transfer of fdrl to DK1 2024-04-01")]
    subprocess.run([sys.executable, "-m", "wandb", "sync", *chosen], check=True, capture_output=True, timeout=120)
    assert [row["train/day_reward_eur"] for row in server.of_type("train")[0].rows] == curve
    assert [each["state"] for each in server.artifacts.values()] == ["COMMITTED"] * 3
    assert (study.path / "transfer/2024-04-01/zone-DK1.npz").read_bytes() in server.files.values()


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"seeds": 3}, "'seeds' is no W&B setting"),
        ({"wandb.projekt": "solar"}, "Did you mean 'wandb.project'"),
        ({"wandb.project": "desk/solar"}, "name a team in wandb.entity"),
    ],
)
def test_mistaken_settings_are_explained(study, changes, words):
    with pytest.raises(InputError, match=words):
        publish_run(study.path, changes=changes)


def test_an_unfinished_study_is_refused(study):
    (study.path / "trades.parquet").unlink()
    with pytest.raises(InputError, match="Finish the study"):
        publish_run(study.path)


def test_a_damaged_policy_is_named(study):
    (study.path / "policies/fdrl/2024-03-01/zone-DK1-seed-0.npz").write_bytes(b"cut")
    with pytest.raises(InputError, match=r"zone-DK1-seed-0\.json or its \.npz is damaged"):
        publish_run(study.path)


def test_offline_runs_are_not_written_to_s3():
    with pytest.raises(InputError, match="need a local folder"):
        publish_run("s3://bucket/run")
