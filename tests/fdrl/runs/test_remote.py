import shutil
import time
from pathlib import Path

import pandas as pd
import pytest

from fdrl.runs import writers
from fdrl.runs.copying import copy_run
from fdrl.runs.folder import open_run
from fdrl.runs.remote import Remote, local_copy
from fdrl.runs.writers import LEASES, Lease
from fdrl.study.running import run_study
from zones.errors import InputError, RunError


@pytest.fixture
def note(tmp_path):
    (tmp_path / "note").write_text("text")
    return tmp_path / "note"


def test_a_study_reads_from_s3_and_resumes_there(finished_run, bucket, tmp_path):
    unfinished = shutil.copytree(finished_run.path, tmp_path / "run")
    (unfinished / "trades.parquet").unlink()
    next(unfinished.glob("policies/fdrl/*/*.json")).unlink()
    copy_run(open_run(unfinished), f"{bucket}/run", overwrite=True)
    run_study(finished_run.settings, data=f"{bucket}/run/market.parquet", out=f"{bucket}/run")
    stored = open_run(f"{bucket}/run")
    pd.testing.assert_frame_equal(stored.table("trades"), finished_run.table("trades"), check_exact=True)
    assert stored.has("ray.log")


def test_a_file_or_a_folder_is_copied_as_it_is(bucket, note):
    for name in ("tables/a.csv.gz", "tables/deeper/b.csv", "tables-not/c.csv"):
        Remote(bucket).upload(note, name)
    with local_copy(f"{bucket}/tables/a.csv.gz") as copy:
        assert (copy.name, copy.read_text()) == ("a.csv.gz", "text")
    with local_copy(f"{bucket}/tables/") as copy:
        assert sorted(path.name for path in copy.rglob("*.csv*")) == ["a.csv.gz", "b.csv"]
    assert not copy.exists()
    with local_copy(note) as same:
        assert same == note


def test_a_mistake_in_a_copied_file_names_its_address(bucket, note):
    Remote(bucket).upload(note, "a.csv")
    with pytest.raises(InputError, match=f"^{bucket}/a.csv is bad"), local_copy(f"{bucket}/a.csv") as copy:
        raise InputError(f"{copy} is bad")


def test_addresses_that_lead_nowhere_are_mistakes(bucket):
    wrong = {
        f"{bucket}/absent.csv": "nothing at",
        f"{bucket}-absent/a.csv": "bucket",
        "s3://": "no valid address",
        "gs://bucket/a.csv": "neither a path nor",
        Path(bucket): "as a string",
    }
    for address, message in wrong.items():
        with pytest.raises(InputError, match=message), local_copy(address):
            pass
    with pytest.raises(InputError, match="bucket"), Lease(Remote(f"{bucket}-absent/run")):
        pass


def test_a_killed_writers_lease_is_outwaited(bucket, note, monkeypatch):
    monkeypatch.setattr(writers, "EXPIRY_SECONDS", 1.0)
    remote = Remote(f"{bucket}/run")
    remote.upload(note, f"{LEASES}/dead@host")
    with Lease(remote):
        assert not remote.has(f"{LEASES}/dead@host")
    assert not remote.files()


def test_a_writer_that_was_suspended_and_replaced_writes_no_more(bucket, monkeypatch):
    remote = Remote(f"{bucket}/run")
    monkeypatch.setattr(writers, "RENEWAL_SECONDS", 3600.0)
    with Lease(remote) as lease:
        remote.delete(*remote.files())
        monkeypatch.setattr(writers, "EXPIRY_SECONDS", 0.0)
        time.sleep(0.01)
        with pytest.raises(RunError, match="took over"):
            lease.confirm()
