import os
import shutil

import pytest

from fdrl.runs.folder import open_run
from fdrl.workflows import run_transfer
from tests.wandb_server import KEY, StandIn


@pytest.fixture(autouse=True)
def home(monkeypatch, tmp_path):
    """No test may find the developer's own key or server."""
    for name in [name for name in os.environ if name.startswith("WANDB_") or name == "NETRC"]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def server(monkeypatch):
    with StandIn() as server:
        monkeypatch.setenv("WANDB_BASE_URL", server.url)
        monkeypatch.setenv("WANDB_API_KEY", KEY)
        yield server
    assert not server.unknown


@pytest.fixture(scope="session")
def transfer_files(finished_run, tmp_path_factory):
    folder = shutil.copytree(finished_run.path, tmp_path_factory.mktemp("published") / "run")
    return run_transfer(folder, changes={"transfer.days": [7], "transfer.iterations": 1}).path


@pytest.fixture
def study(finished_run, tmp_path):
    """The small study with only its main variant's policies and one portfolio, as each costs a W&B run."""
    folder = shutil.copytree(finished_run.path, tmp_path / "my run")
    for path in folder.glob("policies/*/*/*"):
        if not path.match("fdrl/*/*") and not path.match("pooled/2024-04-01/*-seed-0.*"):
            path.unlink()
    return open_run(folder)


@pytest.fixture
def add_transfer(study, transfer_files):
    def add():
        shutil.copytree(transfer_files / "transfer", study.path / "transfer")
        for path in transfer_files.glob("transfer*.*"):
            shutil.copy(path, study.path)
        # So too with the transfer's points: all three zones at 0 days, and SE3 from DK1 at 7.
        days = study.table("transfer_days")
        kept = (days.days == 0) & (days.start == "source") | (days.source == "DK1") & (days.target == "SE3")
        study.write_table("transfer_days", days[kept])

    return add
