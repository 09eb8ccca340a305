import json

import numpy as np
import pytest

from zones.market.files import read_table
from zones.reading.last_line import judge_last_line
from zones.reading.text import read_rows

HEADER = "time,zone,price_da\n"


def rows(*cells):
    return HEADER + "\n".join(f"2024-06-{1 + n // 24:02}T{n % 24:02}:00Z,DK1,{cell}" for n, cell in enumerate(cells))


@pytest.mark.parametrize(
    ("cells", "verdict"),
    [
        (["31.50", "28.25", "40.00", "85.37"], "whole"),
        (["31.50", "28.25", "40.00", "85.3"], "cut"),
        (["31.50", "28.25", "40.00", "8"], "cut"),
        (["31.5", "85."], "cut"),
        (["31.5", "28.25"] * 5 + ["85.3"], "doubtful"),
        (["31.5", "28.25"] * 5 + ["85"], "cut"),
        (["31.5", "28"], "doubtful"),
        (["31.5"], "doubtful"),
        (["120", "135", "140", "150"], "whole"),
        (["120", "135", "140", "15"], "cut"),
        (["1.2345", "0.0", "0.0", "0.0"], "whole"),
        (["1.25", ""], "doubtful"),
        (["", "1.25", ""], "whole"),
        (['"1,25"', '"1"'], "whole"),
        (['"1,25"', '"1,2'], "cut"),
        (["cancelled", "filled", "cancel"], "cut"),
        (["cancelled", "filled"], "whole"),
        (["2024-06-01 10:15", "2024-06-01 10:3"], "cut"),
        (["2024-06-01 10:15", "2024"], "cut"),
    ],
)
def test_a_last_cell_is_held_against_those_above(cells, verdict):
    assert judge_last_line(rows(*cells)) == verdict
    assert judge_last_line(rows(*cells) + "\n") == "whole"


@pytest.mark.parametrize("spelt", [str, lambda text: text.replace(",", ";").replace(".", ",")])
@pytest.mark.parametrize("live", [False, True])
def test_wherever_a_table_is_cut_no_value_is_silently_wrong(tmp_path, caplog, spelt, live):
    prices = np.random.default_rng(0).uniform(-20, 200, 60).round(2).tolist()
    text, path = spelt(rows(*prices, -123.45)), tmp_path / "table.csv"
    for lost in range(len(text.rpartition("\n")[2])):
        path.write_text(text[: len(text) - lost])
        caplog.clear()
        last = [[-123.45], [] if live else [-123.4]][lost] if lost < 2 else []
        assert read_table(path, live=live)["price_da"].dropna().tolist() == prices + last
        assert ("line 62" in caplog.text) == (lost > 0)


@pytest.mark.parametrize("indent", [None, 2])
def test_a_json_log_loses_only_its_unfinished_entry(tmp_path, caplog, indent):
    entry = json.dumps([{"zone": "DK1", "mw": 1.25}], indent=indent) + "\n"
    for kept in range(1, len(entry) - 1):
        (tmp_path / "log.json").write_text(2 * entry + entry[:kept])
        assert read_rows(tmp_path / "log.json", live=True) == 2 * entry
    assert "seems cut short" in caplog.text
