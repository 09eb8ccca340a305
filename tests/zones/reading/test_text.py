import subprocess
import sys

import pytest

from zones.errors import InputError
from zones.reading.text import read_text


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_every_encoding_gives_the_same_text(tmp_path, encoding):
    (tmp_path / "a").write_bytes("zone: Sjælland\r\nfee: 1 €\r\n".encode(encoding))
    assert read_text(tmp_path / "a") == "zone: Sjælland\nfee: 1 €\n"


@pytest.mark.parametrize(
    ("content", "message"),
    [(b"\0" * 100, "not a text file"), (b"a\nb\x81\xe6", "line 2"), (b"a" * 2000, "limit"), (None, "does not exist")],
)
def test_what_is_no_text_is_refused(tmp_path, content, message):
    if content:
        (tmp_path / "a").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_text(tmp_path / "a", limit_bytes=1000)


def test_a_line_added_in_windows_1252_does_not_garble_the_rest(tmp_path):
    (tmp_path / "a").write_bytes("Sjælland\n".encode() + "Skåne".encode("cp1252"))
    assert read_text(tmp_path / "a") == "Sjælland\nSkåne"


def test_settings_can_be_read_without_pandas():
    code = "import sys, zones.reading.text, zones.reading.options; print('pandas' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"


@pytest.mark.parametrize(("word", "encoding"), [("Määrä", "cp1252"), ("София", "cp1251"), ("ソーラー", "cp932")])
def test_another_script_is_warned_of(tmp_path, caplog, word, encoding):
    (tmp_path / "a").write_bytes(word.encode(encoding).replace(b"\x81", b"\x83"))
    assert (read_text(tmp_path / "a") == word) != ("may be garbled" in caplog.text)
