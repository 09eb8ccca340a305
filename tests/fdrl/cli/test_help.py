from importlib.metadata import version

import pytest
from typer.main import get_command
from typer.testing import CliRunner

from fdrl.cli import app


def paths(command, path=()):
    yield path
    for name, below in getattr(command, "commands", {}).items():
        yield from paths(below, (*path, name))


def test_the_version_is_that_of_the_package():
    result = CliRunner().invoke(app, ["--version"])
    assert (result.exit_code, result.output) == (0, f"fdrl {version('fdrl')}\n")


@pytest.mark.parametrize("path", list(paths(get_command(app))), ids=" ".join)
def test_no_help_line_is_cut_off(path):
    result = CliRunner().invoke(app, [*path, "--help"], terminal_width=78)  # that of an 80-column terminal
    assert result.exit_code == 0
    listed = result.output.partition("Commands:")[2].strip().splitlines()
    assert [line for line in listed if line.endswith("...") or not line.endswith(".")] == []
    assert max(map(len, result.output.splitlines())) <= 80
