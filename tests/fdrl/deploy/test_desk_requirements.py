"""deploy/desk-requirements.txt is installed without dependencies, so it must name every package that a desk loads."""

import subprocess
import sys
from importlib.metadata import packages_distributions, requires
from pathlib import Path

import grimp
import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from fdrl import cli
from zones import simulate, write_table
from zones.plugin_files import PACKAGES

ROOT = Path(__file__).parents[3]
DESK_COMMANDS = ("bid", "decide", "settle")
LOADED_BY_NAME = {"highspy"}  # by Pyomo
ONLY_TO_FIT = {"onnxmltools", "skl2onnx", "sklearn"}  # a policy file holds a team's fitted model as ONNX


def pins(name):
    lines = (line.partition("#")[0].strip() for line in (ROOT / name).read_text().splitlines())
    return {canonicalize_name(Requirement(line).name): line for line in lines if line}


def with_dependencies(names):
    found, waiting = set(), list(names)
    while waiting:
        if (name := canonicalize_name(waiting.pop())) not in found:
            found.add(name)
            needs = map(Requirement, requires(name) or ())
            waiting += [need.name for need in needs if not need.marker or need.marker.evaluate({"extra": ""})]
    return found


def imported_by_the_commands():
    """Imports inside functions count too, so no file form or solver is missed."""
    graph = grimp.build_graph(
        *PACKAGES, include_external_packages=True, exclude_type_checking_imports=True, cache_dir=None
    )
    commands = [each.callback for each in cli.app.registered_commands]
    homes = {command.__module__ for command in commands if command.__name__ in DESK_COMMANDS}
    assert homes
    homes.add("zones.sources.check")  # `data check` shares its file with commands that need more
    return set().union(*map(graph.find_upstream_modules, homes))


def test_the_file_has_what_the_desks_commands_import_at_the_tested_versions():
    listed = pins("deploy/desk-requirements.txt")
    modules = {name.partition(".")[0] for name in imported_by_the_commands()} - {*PACKAGES, *sys.stdlib_module_names}
    homes = packages_distributions()
    needed = with_dependencies([*listed, *LOADED_BY_NAME, *(homes[module][0] for module in modules - ONLY_TO_FIT)])
    assert needed - set(listed) == set()
    assert not needed & {"ray", "torch"}
    assert listed.items() <= pins("constraints.txt").items()


def run_without_the_other_packages(*arguments):
    listed = pins("deploy/desk-requirements.txt")
    absent = [
        module
        for module, homes in packages_distributions().items()
        if not {*map(canonicalize_name, homes)} & {*listed, "fdrl"} and module not in sys.stdlib_module_names
    ]
    code = (
        f"import sys; sys.modules |= dict.fromkeys(set({absent}) - set(sys.modules)); from fdrl.cli import main; main()"
    )
    return subprocess.run([sys.executable, "-c", code, *arguments], capture_output=True, text=True)


@pytest.mark.parametrize(
    ("arguments", "exits", "shown"), [("decide --help", 0, "POLICY"), ("study demo --out {}", 2, "pip install .")]
)
def test_without_the_other_packages_the_program_starts_and_says_what_training_needs(tmp_path, arguments, exits, shown):
    done = run_without_the_other_packages(*(word.format(tmp_path) for word in arguments.split()))
    assert done.returncode == exits and shown in done.stdout + done.stderr, done.stderr


def test_without_the_other_packages_a_table_can_be_checked(tmp_path):
    write_table(simulate(start="2024-06-01", end="2024-06-20", zones=["DK1"]), tmp_path / "table.csv")
    done = run_without_the_other_packages("data", "check", tmp_path / "table.csv")
    assert done.returncode == 0 and "pv_actual" in done.stdout, done.stderr
