import inspect
import re
import subprocess
import sys
from functools import cached_property
from pathlib import Path
from types import FunctionType

import pytest

import fdrl
import zones
from zones.plugin_files import PACKAGES

ROOT = Path(__file__).parents[1]
# What fdrl or RLlib calls on a public class, and users do not. All else on one counts as public.
INTERNAL = {
    "Cluster": "start download forget",
    "Comparison": "__init__",
    "FeatureInputs": "latest_of_peers",
    "LinearHeadModule": "__init__ setup compute_values actor_parameters l2_penalty weights_of",
    "Policy": "__init__",
    "Run": "__init__ of manifest market has policy policies writing write_text write_table write_policy "
    "write_settings remove",
    "Wish": "take literal trades memory fallback",
}


@pytest.mark.parametrize("package", [fdrl, zones])
def test_every_public_name_loads_and_is_documented(package):
    page = (ROOT / "docs" / "python.md").read_text()
    for name in package.__all__:
        assert getattr(package, name).__name__ == name
        assert f"`{name}" in page


@pytest.mark.parametrize("package", [fdrl, zones])
def test_dir_lists_the_public_names(package):
    assert dir(package) == sorted(package.__all__)


def methods_of(kind):
    for base in kind.__mro__:
        for name, member in vars(base).items() if base.__module__.partition(".")[0] in PACKAGES else ():
            if not name.startswith("_") and isinstance(member, FunctionType | classmethod | property | cached_property):
                yield name, getattr(kind, name)


@pytest.mark.parametrize(("package", "name"), [(each, name) for each in (fdrl, zones) for name in each.__all__])
def test_a_docstring_explains_each_parameter(package, name):
    public, internal = getattr(package, name), {"self", *INTERNAL.get(name, "").split()}
    assert public.__doc__
    if inspect.isclass(public) and issubclass(public, Exception):
        return
    members = {"__init__": public} | dict(methods_of(public)) if inspect.isclass(public) else {name: public}
    for member in members.keys() - internal:
        text = members[member].__doc__
        assert text, f"{name}.{member} has no docstring"
        parameters = inspect.signature(members[member]).parameters if callable(members[member]) else {}
        explained = re.findall(r"^ +(\w+): \S", text, re.MULTILINE)
        assert parameters.keys() - internal == set(explained), f"{name}.{member}"


def run_beside(hiding, tmp_path, *arguments, script=""):
    (tmp_path / hiding).parent.mkdir(exist_ok=True)
    (tmp_path / hiding).write_text("raise SystemExit('the file of a user was run')")
    (tmp_path / "script.py").write_text(script)
    return subprocess.run([sys.executable, *arguments], cwd=tmp_path, capture_output=True, text=True)


@pytest.mark.parametrize("package", ["zones", "transfer", "rllib_ext", "tune_configs"])
@pytest.mark.parametrize("ending", [".py", "/__init__.py"])
def test_a_users_file_that_hides_a_package_is_named(tmp_path, package, ending):
    done = run_beside(package + ending, tmp_path, "script.py", script="import fdrl\nfdrl.run_transfer")
    path = tmp_path / (package + ending).removesuffix("/__init__.py")
    assert f"ImportError: {path} hides fdrl's own package `{package}`. Rename it" in done.stderr


def test_a_folder_of_data_hides_nothing(tmp_path):
    assert run_beside("zones/notes.py", tmp_path, "script.py", script="import fdrl").returncode == 0


@pytest.mark.slow
def test_beside_a_users_transfer_py_each_name_either_loads_or_names_that_file(tmp_path):
    script = """if True:
        import fdrl
        for name in fdrl.__all__:
            try:
                print(getattr(fdrl, name).__name__)
            except ImportError as error:
                assert "hides fdrl's own" in str(error)
    """
    done = run_beside("transfer.py", tmp_path, "script.py", script=script)
    assert done.returncode == 0, done.stderr
    assert {"open_run", "export_policy", "algorithm_config"} <= set(done.stdout.split())
    assert "is no run folder" in run_beside("transfer.py", tmp_path, "-m", "fdrl", "transfer", "none").stderr


def test_links_in_the_manual_lead_somewhere():
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        for target, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", page.read_text()):
            linked = page.parent / target if target else page
            assert linked.is_file(), f"{page.name}: {target}"
            if anchor:
                headings = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
                assert anchor in [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings], (
                    page.name
                )
