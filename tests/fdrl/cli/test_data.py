import pyarrow as pa
import pytest
from typer.testing import CliRunner

from fdrl.cli import main
from fdrl.cli.data import app
from tests.publishers import FILES, series
from zones.errors import InputError
from zones.market.files import read_table


@pytest.fixture
def fdrl_data(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "spot.csv").write_text(FILES["spot.csv"])
    return lambda line: CliRunner().invoke(app, line.split(), catch_exceptions=False).output


def test_import_writes_an_incomplete_table_and_says_so(fdrl_data, tmp_path):
    (tmp_path / "meter.csv").write_text("Tid;Effekt\n29/10/2023 10:00;1.500\n")
    output = fdrl_data(
        "import spot.csv meter.csv --out t.csv --zone DK1 --map time=Tid --map pv_actual=Effekt:kW "
        "--timezone Europe/Copenhagen --decimal comma"
    )
    assert "DK1 lacks price_imbalance, pv_forecast_da" in output
    table = read_table("t.csv")
    assert table["price_da"].tolist() == series(40.25)
    assert table["pv_actual"][11] == 1.5


def test_a_simulated_table_is_checked_as_one(fdrl_data):
    assert "SIMULATED" in fdrl_data(
        "simulate --out t.parquet --zones SE3 --start 2024-06-01 --end 2024-06-03 --period 15"
    )
    assert "SE3 (SIMULATED): 192 periods of 15 minutes" in fdrl_data("check t.parquet")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("import spot.csv --out spot.csv", "would be lost"),
        ("import . --out spot.csv", "would be lost"),
        ("import spot.csv --out t.xls", ".csv or .parquet"),
        ("check spot.csv --timezone Mars", "--timezone cannot be 'Mars'"),
        ("fetch --zones DK1 --from soon --to 2024-01-01 --out t.csv", "not both dates"),
    ],
)
def test_mistakes_change_nothing(fdrl_data, tmp_path, line, message):
    with pytest.raises(InputError, match=message):
        fdrl_data(line)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"spot.csv": FILES["spot.csv"]}


@pytest.mark.parametrize(
    "error", [MemoryError(), pa.ArrowMemoryError("malloc"), RuntimeError("DefaultCPUAllocator: can't allocate memory")]
)
@pytest.mark.parametrize("name", ["t.csv", "t.parquet"])
def test_running_out_of_memory_is_a_clear_error(fdrl_data, monkeypatch, capsys, error, name):
    def fail(*_, **__):
        raise error

    fdrl_data(f"import spot.csv --out {name}")
    monkeypatch.setattr("pyarrow.csv.read_csv", fail)
    monkeypatch.setattr("pyarrow.parquet.ParquetFile.read", fail)
    monkeypatch.setattr("signal.signal", lambda *_: None)
    monkeypatch.setattr("sys.argv", ["fdrl", "data", "check", name])
    with pytest.raises(SystemExit, match="1"):
        main()
    assert capsys.readouterr().err.startswith("Error: There is not enough memory.")
