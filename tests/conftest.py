from pathlib import Path

import pytest

from zones import plugins

SHARED_DATA = Path(__file__).parents[2] / "shared" / "data"


@pytest.fixture(autouse=True)
def _plugins_stay_in_their_test():
    before = {kind: dict(registry) for kind, registry in plugins._registries.items()}
    yield
    for kind, registry in plugins._registries.items():
        for name in set(registry) - registry.built_in:
            del registry[name]
        registry.update(before.get(kind, {}))


@pytest.fixture(scope="session")
def real_data():
    """The folder of real data that may lie beside the checkout; it is licensed, so never part of it."""
    if not SHARED_DATA.is_dir():
        pytest.skip("no real data beside the checkout")
    return SHARED_DATA


@pytest.fixture(scope="session")
def local_ray():
    """One Ray for all tests in this process, as each start costs seconds."""
    import ray

    from fdrl.compute.ray_start import start_local

    if not ray.is_initialized():
        start_local(2, gpus=1)  # only for Ray's bookkeeping: no test computes on a GPU
    yield
    ray.shutdown()


@pytest.fixture(scope="session")
def small_table():
    from zones.market.simulate import simulate

    return simulate(start="2023-12-01", end="2024-05-01", zones=("DK1", "DK2", "SE3"))


@pytest.fixture(scope="session")
def finished_run(local_ray, small_table, tmp_path_factory):
    """A small study, to be read only: two windows, the first with a clock change, and SE3 lacks the second."""
    from fdrl.workflows import run_study

    ragged = small_table[(small_table.zone != "SE3") | (small_table.time < "2024-03-31T22:00Z")]
    changes = {"windows": {"first_test": "2024-03-01", "months": 1, "count": 2}, "training.iterations": 8}
    return run_study("demo", data=ragged, out=tmp_path_factory.mktemp("study") / "run", changes=changes)
