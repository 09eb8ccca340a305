import hashlib
import shutil
import subprocess
import sys
import textwrap

import cloudpickle
import pytest

from zones.errors import InputError
from zones.plugin_files import Plugin
from zones.plugins import Parcel, Registry, load_plugins, plugin_errors
from zones.signals.features import REGISTRY

USES_MODULES = {
    "mine.py": """
        import json, zones
        from desk_tools import double

        @zones.feature("mine", "")
        def mine(x):
            from desk.maths import inverse
            return double(inverse(x))
        """,
    "desk_tools.py": "def double(x):\n    return 2 * x",
    "desk/maths.py": "from .one import ONE\ndef inverse(x):\n    return ONE / x",
    "desk/one.py": "ONE = 1",
    "json.py": "1 / 0",
    "unused.py": "1 / 0",
}


def written(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(textwrap.dedent(text).lstrip())
    return folder / "mine.py"


def in_another_process(parcel, code):
    start = "import pickle, sys\npickle.load(sys.stdin.buffer).unpack()\nfrom zones.signals.features import REGISTRY\n"
    done = subprocess.run([sys.executable, "-c", start + code], input=cloudpickle.dumps(parcel), capture_output=True)
    return (done.stdout + done.stderr).decode()


def test_a_registry_suggests_names_and_keeps_its_own():
    colours = Registry("colour", reserved=["black"])
    colours.add("green", 1)
    colours.add("green", 2)
    assert colours["green"] == 2
    with pytest.raises(InputError, match=r"no colour 'gren'. Did you mean 'green'.*`plugins`.*--plugin"):
        colours["gren"]
    with pytest.raises(InputError, match="built-in colour"):
        colours.add("black", 0)


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("x = 1\n1 / 0", "line 2: ZeroDivisionError"),
        ("x = 1\ndef (", "line 2: SyntaxError"),
        ("raise SystemExit(3)", "line 1: SystemExit"),
        ("import zones\nzones.feature('gap', '')(len)", "line 2: 'gap' is a built-in feature"),
        ("import not_installed", "line 1: .*'not_installed'. Install it"),
        ("import ray", "line 1: .*a plugin file of its own"),
    ],
)
def test_a_broken_plugin_is_named_once_with_its_line(tmp_path, monkeypatch, code, message):
    monkeypatch.setitem(sys.modules, "ray", None)
    with pytest.raises(InputError, match=f"mine.py failed at {message}") as error:
        load_plugins([written(tmp_path, {"mine.py": code})])
    assert str(error.value).count("mine.py") == 1


def test_an_error_in_a_call_names_the_innermost_line_once(tmp_path):
    load_plugins([written(tmp_path, USES_MODULES)])
    with pytest.raises(InputError) as error, plugin_errors("The outer"), plugin_errors("The inner"):
        REGISTRY["mine"].compute(0)
    assert (
        str(error.value) == f"The inner failed at {tmp_path}/desk/maths.py, line 3: ZeroDivisionError: division by zero"
    )
    with pytest.raises(InputError, match=r"mine.py, line 4: ValueError"), plugin_errors("It", REGISTRY["mine"].compute):
        int("what a library does with the user's object")
    with pytest.raises(AttributeError), plugin_errors("Ours", REGISTRY["gap"].compute):
        REGISTRY["gap"].compute(None)


def test_modules_beside_a_plugin_count_in_its_digest_and_are_run_afresh(tmp_path):
    (before,) = load_plugins([written(tmp_path, USES_MODULES)])
    assert list(before.modules) == ["desk/maths.py", "desk/one.py", "desk_tools.py"]
    assert REGISTRY["mine"].compute(4) == 0.5
    (after,) = load_plugins([written(tmp_path, {"desk/one.py": "ONE = 2"})])
    assert REGISTRY["mine"].compute(4) == 1
    assert not after.has_digest(before.digest)
    assert after.has_digest(hashlib.sha256(after.source).hexdigest())
    assert Plugin.read(tmp_path / "unused.py").digest == hashlib.sha256(b"1 / 0").hexdigest()


def test_two_modules_of_one_name_are_refused(tmp_path):
    paths = [written(tmp_path / name, {"mine.py": "import tool", "tool.py": f"{name} = 1"}) for name in "ab"]
    with pytest.raises(InputError, match=r"different modules of one name: .*a/tool.py and .*b/tool.py"):
        load_plugins(paths)


def test_a_parcel_works_where_the_files_are_not(tmp_path):
    load_plugins([written(tmp_path / "desk", USES_MODULES)])
    shutil.rmtree(tmp_path / "desk")
    assert in_another_process(Parcel.pack(cloudpickle.dumps), "print(REGISTRY['mine'].compute(4))") == "0.5\n"


def test_a_package_that_a_worker_lacks_is_named(tmp_path, monkeypatch):
    written(tmp_path / "site", {"only_here.py": ""})
    monkeypatch.syspath_prepend(tmp_path / "site")
    code = "import only_here, zones\nzones.feature('mine', '')(lambda x: only_here)"
    load_plugins([written(tmp_path, {"mine.py": code})])
    printed = in_another_process(Parcel.pack(cloudpickle.dumps), "REGISTRY['mine']")
    assert "A worker cannot load your plugins: ModuleNotFoundError: No module named 'only_here'" in printed


def test_what_cannot_travel_is_refused(tmp_path):
    code = "import threading, zones\nlock = threading.Lock()\nzones.feature('mine', '')(lambda x: lock)"
    load_plugins([written(tmp_path, {"mine.py": code})])
    with pytest.raises(InputError, match=r"cannot be sent.*lock"):
        Parcel.pack(cloudpickle.dumps)
