import json
import shlex
from types import SimpleNamespace

import pytest
from typer.testing import CliRunner

from fdrl.cli.data import app
from zones.market.files import read_table


@pytest.fixture
def run(tmp_path, monkeypatch):
    """`fdrl data import` with these flags, on files given as name=text; `a_csv` is a.csv."""
    monkeypatch.chdir(tmp_path)

    def run(flags="", **files):
        names = [".".join(name.rsplit("_", 1)) for name in files]
        for name, content in zip(names, files.values(), strict=True):
            (tmp_path / name).write_text(content if isinstance(content, str) else json.dumps(content))
        words = ["import", *names, *shlex.split(flags), "--out", "out.parquet"]
        done = CliRunner().invoke(app, words, catch_exceptions=False)
        assert done.exit_code == 0, done.output
        table = read_table("out.parquet")
        return SimpleNamespace(table=table, output=done.output, times=table["time"].dt.strftime("%d %H:%M").tolist())

    return run
