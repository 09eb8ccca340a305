import pytest

from tests.sweeps import toy_sweep


@pytest.fixture(scope="session")
def finished_sweep(local_ray, tmp_path_factory):
    """To be read only. Tune's own logs are in the folder `tune` beside it."""
    folder = tmp_path_factory.mktemp("sweep")
    return toy_sweep(folder / "run", {"compute.tune_dir": str(folder / "tune")})
