import pytest

from tests.plant_runs import HYBRID, plant_run


@pytest.fixture(scope="session")
def hybrid_run(tmp_path_factory):
    """Hourly, with a gate of two hours. Only its policy file is written anew."""
    return plant_run(tmp_path_factory.mktemp("hybrid") / "run", HYBRID, gate_minutes=120)
