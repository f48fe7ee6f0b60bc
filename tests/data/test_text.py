import subprocess
import sys

import pytest

from tests.data.inputs import refusal
from topoform.data.tables.text import decode

TEXT = "id,name\n1,Peñón\n2,Süd\n"


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"])
def test_every_encoding_and_line_end_gives_the_same_text(encoding, end):
    assert decode(TEXT.replace("\n", end).encode(encoding), "f") == TEXT


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("id Старая Вышка\n", "cp1251"),
        ("번호,위도,경도\n", "cp949"),
        ("名称,纬度,经度\n", "gbk"),
        ("緯度,経度\n", "cp932"),
    ],
)
def test_a_code_page_is_told_by_its_words(text, encoding):
    assert decode(text.encode(encoding), "f") == text


def test_a_stray_byte_does_not_spoil_the_rest():
    assert decode("Peñón Süd ".encode() + b"Zo\xeb", "f") == "Peñón Süd Zoë"


def test_a_stated_encoding_is_used():
    assert decode("Łódź".encode("cp1250"), "f", "cp1250") == "Łódź"
    assert "no known encoding" in refusal(decode, b"a", "f", "klingon")
    assert "not utf-8 text" in refusal(decode, b"\xff", "f", "utf-8")


def test_binary_is_refused():
    assert "not a text file" in refusal(
        decode, b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\x01\x02" + bytes(range(256)), "f"
    )


def test_decoding_loads_no_numpy():
    code = "import sys, topoform.data.tables.text; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
