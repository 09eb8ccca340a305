import pytest

from tests.sweeps import toy_sweep
from tests.untrained_runs import untrained_run


@pytest.fixture(scope="session")
def finished_sweep(local_ray, tmp_path_factory):
    """To be read only. Tune's own logs are in the folder `tune` beside it."""
    folder = tmp_path_factory.mktemp("sweep")
    return toy_sweep(folder / "run", {"compute.tune_dir": str(folder / "tune")})


@pytest.fixture(scope="session")
def april(small_table, tmp_path_factory):
    """Two zones and 30 test days, to be read only."""
    table = small_table[(small_table.zone != "SE3") & (small_table.time > "2024-03-15T00:00Z")]
    return untrained_run(tmp_path_factory.mktemp("april") / "run", table, "2024-04-01", **{"execution.fill": "cross"})
