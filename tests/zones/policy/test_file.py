import json
import pickle
from pathlib import Path

import pytest

from zones.errors import InputError
from zones.policy.file import checksum, read_policy, write_policy
from zones.policy.live import load_policy

STORED = Path(__file__).parents[2] / "formats" / "v1" / "policy.json"


def edited(change, mend_checksum=False):
    document = json.loads(STORED.read_bytes())
    change(document)
    if mend_checksum:
        document["sha256"] = checksum(document["policy"])
    return json.dumps(document).encode()


def dk1(document):
    return document["policy"]["zones"]["DK1"]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (lambda: STORED.read_bytes()[:-200], "cut short"),
        (lambda: b"", "cut short"),
        (lambda: pickle.dumps({"format": "fdrl-policy"}), "no JSON"),
        (lambda: b"[1]", "no policy file"),
        (lambda: edited(lambda file: file.update(format_version=99)), "format 99, from a newer fdrl"),
        (lambda: edited(lambda file: file.pop("format_version")), "format version"),
        (lambda: edited(lambda file: dk1(file)["desk"]["orders"].update(lot_mw=1.0)), "checksum"),
        (lambda: edited(lambda file: dk1(file)["networks"][0].update(linear="AAAAAA=="), True), "do not fit"),
        (lambda: edited(lambda file: dk1(file)["networks"][0].update(bias="AADAfwAAwH8="), True), "do not fit"),
        (lambda: edited(lambda file: file["policy"]["feeds"].pop("DK1"), True), "do not fit"),
    ],
)
def test_a_bad_file_is_refused_by_name(tmp_path, content, cause):
    (tmp_path / "mine.json").write_bytes(content())
    with pytest.raises(InputError, match=rf"mine\.json.*{cause}"):
        load_policy(tmp_path / "mine.json")


def test_a_missing_file_is_refused_by_name(tmp_path):
    with pytest.raises(InputError, match=r"gone\.json cannot be read"):
        load_policy(tmp_path / "gone.json")


def test_writing_and_an_editors_layout_change_nothing(tmp_path):
    path = tmp_path / "policy.json"
    write_policy(read_policy(STORED), path)
    path.write_text(json.dumps(json.loads(path.read_bytes()), indent=2), encoding="utf-8-sig", newline="\r\n")
    assert read_policy(path) == read_policy(STORED)
