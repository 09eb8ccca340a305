import json
import shutil

import pandas as pd
import pytest

from fdrl import export_policy, open_run, run_study
from fdrl.report.verdict import cautions
from fdrl.results.daily import Daily
from fdrl.results.study import StudyFigures
from fdrl.runs import manifest, versions
from fdrl.runs.folder import start_run
from fdrl.runs.stale_policies import stored_versions, warn_of_other_code
from fdrl.runs.versions import code_version

OLD = "0.0.9+0123456789ab"


def test_the_version_changes_with_the_training_code_only(tmp_path, monkeypatch):
    monkeypatch.setattr(versions, "files", lambda package: tmp_path / package)

    def after_writing(name, source):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_bytes(source)
        return code_version.__wrapped__()

    first = after_writing("rllib_ext/learner.py", b"a = 1\n")
    assert after_writing("rllib_ext/learner.py", b"a = 1\r\n") == first
    assert after_writing("zones/reading/text.py", b"b") == after_writing("fdrl/report/page.py", b"c") == first
    assert after_writing("rllib_ext/learner.py", b"a = 2\n") != first


@pytest.mark.slow
def test_a_resume_tells_of_other_code_and_retrains_only_that_when_asked(finished_run, tmp_path, capsys):
    assert set(stored_versions(finished_run).values()) == {code_version()}
    folder = shutil.copytree(finished_run.path, tmp_path / "run")
    old, kept = (folder / f"policies/fdrl/2024-04-01/zone-DK1-seed-{seed}.json" for seed in (0, 1))
    old.write_text(json.dumps(json.loads(old.read_text()) | {"code": OLD}))
    kept_since = kept.stat().st_mtime_ns

    warn_of_other_code(open_run(folder))
    assert f"were trained by {OLD}, and this is {code_version()}" in (warning := capsys.readouterr().err)
    assert "--retrain" in warning
    assert any(OLD in caution for caution in cautions(StudyFigures(Daily(open_run(folder)))))
    assert export_policy(folder, out=tmp_path / "policy.json").zones["DK1"].trained_by == (OLD, code_version())

    (folder / "transfer.parquet").write_text("rests on the old policy")
    run_study(finished_run.settings, data=folder / "market.parquet", out=folder, retrain=True)
    assert "mix versions" not in capsys.readouterr().err
    assert stored_versions(open_run(folder)) == stored_versions(finished_run)
    assert kept.stat().st_mtime_ns == kept_since
    assert not (folder / "transfer.parquet").exists()
    pd.testing.assert_frame_equal(open_run(folder).table("trades"), finished_run.table("trades"))


@pytest.mark.parametrize("warns", [False, True])
def test_a_sweep_that_other_code_started(finished_run, tmp_path, monkeypatch, capsys, warns):
    for code in (OLD if warns else code_version(), code_version()):
        monkeypatch.setattr(manifest, "code_version", lambda code=code: code)
        with start_run(tmp_path, "sweep", finished_run.settings, finished_run.table("market"), finished_run.market):
            pass
    assert (f"was started by {OLD}" in capsys.readouterr().err) == warns
