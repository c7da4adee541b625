import bz2
import gzip

import pytest

from evacflow import limits
from evacflow.errors import InputError, LimitError
from evacflow.text import parse_json, read_text

JAPANESE = "名称,収容人数\n沖洲小学校,539\n髙橋ビル①,2\n"


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp932"]
)
def test_usual_encodings_need_no_hint(write, caplog, encoding):
    assert read_text(write("a.csv", JAPANESE.replace("\n", "\r\n"), encoding)) == JAPANESE
    assert caplog.text == ""


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("name,lon\n沖洲小学校,134.5\nコミュニティセンター,134.6\n", "euc_jp"),
        ("name,lon\nParque Pérez Galdós,-15.4\n", "cp1252"),
        ("name,lon\nPérez,-15.4\n", "cp1252"),  # These bytes are valid cp932 too.
        ("name;lon\nTöölönlahti;24,9\n", "cp1252"),
    ],
)
def test_legacy_code_pages_are_told_apart(write, text, encoding):
    assert read_text(write("a.csv", text, encoding)) == text


def test_a_guess_is_announced_and_can_be_overruled(write, caplog):
    path = write("a.csv", "name\nŁazienki\n", "cp1250")
    read_text(path)
    assert "read as cp1252" in caplog.text
    assert read_text(path, "cp1250") == "name\nŁazienki\n"


@pytest.mark.parametrize(
    ("text", "encoding"), [("北京市第一中学", "gbk"), ("서울 시민 공원", "cp949")]
)
def test_chinese_and_korean_are_not_silently_taken_for_japanese(write, caplog, text, encoding):
    read_text(write("a.csv", text, encoding))
    assert "looks wrong" in caplog.text


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress])
def test_packed_text_is_unpacked_but_only_up_to_the_limit(write, monkeypatch, pack):
    path = write("a.json", pack(b"x" * 5000))
    assert read_text(path) == "x" * 5000
    monkeypatch.setattr(limits, "MAX_TEXT_BYTES", 4000)
    with pytest.raises(LimitError, match="Cut it"):
        read_text(path)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"\xef\xbb\xbf \n", "is empty"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0\0\0", "not a text file"),
        (gzip.compress(b"some text", mtime=0)[:-6], "cut off"),
        ("Töölö, Sörnäinen\n".encode() + b"Caf\xe9", "line 2"),
    ],
)
def test_what_is_not_text_is_refused(write, content, message):
    with pytest.raises(InputError, match=message):
        read_text(write("a.csv", content))


def test_a_missing_file_a_folder_and_an_unknown_encoding_are_refused(write, tmp_path):
    with pytest.raises(InputError, match="does not exist"):
        read_text(tmp_path / "nothing")
    with pytest.raises(InputError, match="is a folder"):
        read_text(tmp_path)
    with pytest.raises(InputError, match="'klingon' is unknown"):
        read_text(write("a.csv", "a"), "klingon")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{\n"a": [1,\n', "line 3"),
        ("<html>", "web page"),
        ("[" * 100_000, "not usable"),
        ('{"people": 1, "people": 2}', "'people' twice"),
    ],
    ids=["cut off", "page", "deep", "repeated key"],
)
def test_bad_json_is_explained(text, message):
    with pytest.raises(InputError, match=message):
        parse_json(text, "a.json")
