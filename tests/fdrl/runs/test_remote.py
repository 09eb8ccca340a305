import logging
import shutil
import time
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest

from fdrl.runs import locks
from fdrl.runs.copies import copy_run
from fdrl.runs.folder import open_run
from fdrl.runs.locks import LEASES, Lease
from fdrl.s3 import Remote, local_copy
from fdrl.workflows import run_study
from zones.errors import InputError, RunError


@pytest.fixture
def note(tmp_path):
    (tmp_path / "note").write_text("text")
    return tmp_path / "note"


@pytest.mark.slow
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


def test_a_killed_writers_lease_is_outwaited(bucket, note, monkeypatch, capsys):
    monkeypatch.setattr(locks, "EXPIRY_SECONDS", 1.0)
    remote = Remote(f"{bucket}/run")
    remote.upload(note, f"{LEASES}/dead@host")
    with Lease(remote):
        assert not remote.has(f"{LEASES}/dead@host")
    assert not remote.files()
    assert capsys.readouterr().err.count("Waiting up to 1 s") == 1


def test_holding_a_lease_takes_few_requests(bucket, caplog):
    with Lease(Remote(f"{bucket}/run")) as lease, caplog.at_level(logging.INFO, "werkzeug"):
        lease._renew()
        requests = [record for record in caplog.records if record.name == "werkzeug"]
    assert 0 < len(requests) * 24 * 3600 / locks.RENEWAL_SECONDS <= 14_400


def test_a_writer_that_was_suspended_and_replaced_writes_no_more(bucket, monkeypatch):
    remote = Remote(f"{bucket}/run")
    monkeypatch.setattr(locks, "RENEWAL_SECONDS", 3600.0)
    with Lease(remote) as lease:
        remote.delete(*remote.files())
        monkeypatch.setattr(locks, "EXPIRY_SECONDS", 0.0)
        time.sleep(0.01)
        with pytest.raises(RunError, match="took over"):
            lease.confirm()


class HeldUp(Remote):
    """Its next upload waits until `meanwhile` has happened."""

    meanwhile = None

    def upload(self, path, name):
        if meanwhile := self.meanwhile:
            self.meanwhile = None
            meanwhile()
        super().upload(path, name)


@pytest.fixture
def clock(monkeypatch):
    """The writers' own clock, which only the test moves. Nothing renews in the background."""
    clock = SimpleNamespace(seconds=0.0, sleep=lambda seconds: None)
    clock.time = lambda: clock.seconds
    monkeypatch.setattr(locks, "time", clock)
    monkeypatch.setattr(locks, "RENEWAL_SECONDS", 3600.0)
    return clock


def test_a_renewal_that_is_held_up_while_another_writer_enters_does_not_bring_the_lease_back(bucket, clock):
    class AfterTheExpiry(Remote):
        def files(self, folder=""):
            return {name: 0.0 if name in stale else written for name, written in super().files(folder).items()}

    slow, second = HeldUp(f"{bucket}/run"), Lease(AfterTheExpiry(f"{bucket}/run"))
    with Lease(slow) as first, ExitStack() as stack:
        stale, clock.seconds = set(slow.files()), locks.EXPIRY_SECONDS
        slow.meanwhile = lambda: stack.enter_context(second)
        for _ in range(2):
            with pytest.raises(RunError, match="took over"):
                first.confirm()
        clock.seconds += locks.EXPIRY_SECONDS
        second.confirm()
        assert len(slow.files()) == 1


def test_a_writer_that_was_held_up_goes_on_if_nobody_entered(bucket, clock):
    slow = HeldUp(f"{bucket}/run")
    with Lease(slow) as lease:
        before, clock.seconds = slow.files(), 100.0
        slow.meanwhile = lambda: setattr(clock, "seconds", 200.0)
        lease.confirm()
        assert len(slow.files()) == 1 and slow.files().keys() != before.keys()
    assert not slow.files()


def test_a_writer_whose_every_renewal_is_too_slow_stops(bucket, clock):
    class Slow(Remote):
        def upload(self, path, name):
            clock.seconds += locks.EXPIRY_SECONDS
            super().upload(path, name)

    with Lease(Slow(f"{bucket}/run")) as lease, pytest.raises(RunError, match="too slowly"):
        lease.confirm()


@pytest.mark.parametrize(
    ("megabytes", "step"), [(0, "_key_response_put"), (11, "_key_response_put"), (11, "_key_response_post")]
)
def test_an_upload_that_the_store_refuses_at_its_end_is_a_failure(bucket, note, monkeypatch, megabytes, step):
    from moto.s3.exceptions import AccessDeniedByLock
    from moto.s3.responses import S3Response

    answer = getattr(S3Response, step)

    def refuse(self, *arguments):
        if "uploads" in self.querystring:  # the start of an upload in parts
            return answer(self, *arguments)
        raise AccessDeniedByLock

    note.write_bytes(b"x" * (megabytes * 2**20 + 1))
    monkeypatch.setattr(S3Response, step, refuse)
    with pytest.raises(InputError, match="S3 refused"):
        Remote(bucket).upload(note, "trades.parquet")
    assert not Remote(bucket).files()
