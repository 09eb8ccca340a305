"""The tutorial, run from its own text, and the guide to users' models, held against its examples."""

import re
import shlex
from pathlib import Path

import pytest
from typer.testing import CliRunner

from fdrl.cli import app

DOCS = Path(__file__).parents[1] / "docs"
TERM = re.compile(r"  [+-]\d\.\d+  \w+ = ")  # which features lead depends on the weights' last digits


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", (DOCS / page).read_text(), re.DOTALL | re.MULTILINE)


def without_figures(line):
    """What training gives may differ by machine. Words, dates, counts and shares may not."""
    return " ".join(re.sub(r"[+-]?\d+\.\d+(?![\d%])|\d+%$", "#", line).split())


def run(command):
    program, *arguments = shlex.split(command)
    if program == "python":
        exec(Path(*arguments).read_text(), {})
        return ""
    assert program == "fdrl"
    result = CliRunner().invoke(app, arguments, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.output


@pytest.mark.usefixtures("local_ray")
@pytest.mark.slow
def test_the_tutorial_gives_the_output_that_it_shows(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    printed = ""
    for language, text in blocks("tutorial.md"):
        if language == "python":
            Path("make_files.py").write_text(text)
        elif language == "csv":
            assert set(text.splitlines()) <= set(Path("meter.csv").read_text().splitlines())
        elif language == "sh":
            printed = "".join(map(run, text.replace("\\\n", "").splitlines()))
        else:
            lines = set(map(without_figures, printed.splitlines()))
            shown = [line for line in text.splitlines() if line != "..." and not TERM.match(line)]
            assert [line for line in shown if without_figures(line) not in lines] == [], printed
    assert re.search(r"DK1 +sell +\d\.\d00 +\d\.\d00 +75\.9", printed)
    assert "SIMULATED" in Path("runs/first/report.html").read_text()


def test_the_guide_to_models_quotes_its_example_of_own_data():
    example = "".join(path.read_text() for path in DOCS.parent.glob("examples/nowcast.*"))
    quoted = [text for language, text in blocks("models.md") if language != "sh" and "satellite" in text]
    assert len(quoted) == 3
    assert [text for text in quoted if text not in example] == []
