"""TOML as people type it."""

import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from shm.errors import ShmError
from shm.util.toml_file import read_toml


def read(folder, text, encoding="utf-8"):
    (folder / "a.toml").write_bytes(text.encode(encoding))
    return read_toml(folder / "a.toml")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_every_editor_gives_the_same(tmp_path, encoding, end):
    text = f'[bridge]{end}id = "Brücke" # µm/m{end}opened\u00a0= 1925{end}'
    assert read(tmp_path, text, encoding) == {"bridge": {"id": "Brücke", "opened": 1925}}


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        (r'path = "C:\temp\new"', r"C:\temp\new"),
        (r'ca_file = "certs\root.pem" # "a"', r"certs\root.pem"),
        (r'path = "C:\Users\me\"', "C:\\Users\\me\\"),
        (r'path = "\\server\share"', r"\\server\share"),
        (r'path = "C:\\temp\\new"', r"C:\temp\new"),
        (r"path = 'C:\temp'", r"C:\temp"),
        (r'unit = "um\m"', r"um\m"),
        ("id = “river span”", "river span"),
        ("id = „Fluss“", "Fluss"),
        ('```toml\nid = "river"\n```', "river"),
        ("id = ‘river’", "river"),
        ('id = "the “old”\u00a0one" # it’s', "the “old”\u00a0one"),
    ],
)
def test_text_is_read_as_it_was_meant(tmp_path, typed, meant):
    assert list(read(tmp_path, typed).values()) == [meant]


@settings(derandomize=True, deadline=None, max_examples=100)
@given(st.text(st.sampled_from("ab\\\"'#=“”‘’\n\t \u00a0tnu")))
def test_valid_text_is_left_alone(tmp_path_factory, text):
    typed = f"id = {json.dumps(text, ensure_ascii=False)}"
    assert read(tmp_path_factory.getbasetemp(), typed) == {"id": text}


def test_a_fault_names_the_file_and_the_line(tmp_path):
    with pytest.raises(ShmError, match=r"a\.toml: not valid TOML.*line 2"):
        read(tmp_path, "a = 1\nb = 1,5\n")
    with pytest.raises(ShmError, match="cannot be read"):
        read_toml(tmp_path / "none.toml")
