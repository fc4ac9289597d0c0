import io
import os

import pytest
from hypothesis import given
from hypothesis import strategies as st

from labs_pce.errors import InputError
from labs_pce.formats import files

TEXT = "Résumé – run 1\n+++--+-\n"
WIDE = ["utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"]


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("encoding", "mark"),
    [(encoding, "\ufeff") for encoding in ["utf-8", *WIDE]] + [("utf-8", ""), ("cp1252", "")],
)
def test_text_reads_the_same_however_saved(encoding, mark, newline):
    assert files.decode((mark + TEXT.replace("\n", newline)).encode(encoding)) == TEXT


def test_debris_of_joined_and_interrupted_files_goes():
    assert files.decode(b"\xef\xbb\xbfa\r\r\n\xef\xbb\xbfb\n\0\0\0\0") == "a\nb\n"


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"PK\x03\x04\x14\0", "Excel workbook"),
        (b"%PDF-1.4", "not plain text"),
        (b"one\ntwo\x01", "at line 2"),
        ("a\nbc".encode("utf-16-le"), "no byte-order mark"),
    ],
)
def test_what_is_not_text_is_named(data, cause):
    with pytest.raises(InputError, match=cause):
        files.decode(data)


def test_reading_stops_at_the_size_limit(monkeypatch):
    monkeypatch.setattr(files, "MAX_FILE_BYTES", 100)
    stream = io.BytesIO(b"1" * 10_000)
    with pytest.raises(InputError, match="larger than the limit"):
        files.read_stream(stream, "input")
    assert stream.tell() == 101


@given(st.binary(max_size=40), st.sampled_from([b"", b"\xff\xfe", b"\xfe\xff", b"\xef\xbb\xbf"]))
def test_any_bytes_are_decoded_or_refused(data, mark):
    try:
        text = files.decode(mark + data)
    except InputError as error:
        assert "the text" in str(error)
    else:
        assert not set(text) & set("\r\0\ufeff")


def test_writing_makes_folders_and_ordinary_permissions(tmp_path):
    target, plain = tmp_path / "new" / "file.txt", tmp_path / "plain"
    files.write_atomically(target, TEXT)
    plain.touch()
    assert target.read_bytes() == TEXT.encode()
    assert target.stat().st_mode == plain.stat().st_mode
    assert list(target.parent.iterdir()) == [target]


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX permissions and links")
def test_rewriting_keeps_permissions_and_links(tmp_path):
    target, link = tmp_path / "file", tmp_path / "link"
    target.touch(mode=0o600)
    link.symlink_to(target)
    files.write_atomically(link, b"new")
    assert link.is_symlink()
    assert (target.read_bytes(), target.stat().st_mode & 0o777) == (b"new", 0o600)


@pytest.mark.parametrize(
    ("failure", "raised"),
    [(OSError(28, "No space left"), InputError), (KeyboardInterrupt(), KeyboardInterrupt)],
)
def test_a_failed_write_loses_nothing(tmp_path, monkeypatch, failure, raised):
    def fail(descriptor):
        raise failure

    target = tmp_path / "file"
    target.write_bytes(b"old")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(raised):
        files.write_atomically(target, "new")
    assert target.read_bytes() == b"old"
    assert list(tmp_path.iterdir()) == [target]


def test_a_tilde_is_the_home_folder(tmp_path, home):
    files.write_atomically("~/new/file.txt", TEXT)
    assert files.read_text("~/new/file.txt") == TEXT
    assert [path.name for path in tmp_path.iterdir()] == ["home"]


@pytest.mark.skipif(os.name == "nt", reason="Windows guesses a home folder for any name")
def test_a_tilde_that_names_nobody():
    assert files.user_path("~draft.csv").name == "~draft.csv"
    with pytest.raises(InputError, match="home folder ~no-such-user"):
        files.user_path("~no-such-user/file.csv")


@pytest.mark.parametrize("path", [None, 3, ["a"], b"a", "", "a\0b", "."])
def test_what_is_not_a_path_is_refused(path):
    for use in (files.read_text, lambda path: files.write_atomically(path, "x")):
        with pytest.raises(InputError, match=r"a path must be|not the name of a file|a folder"):
            use(path)


def test_only_a_free_path_or_a_file_of_the_writers_kind_may_be_written(tmp_path):
    def check(name):
        files.check_writable(
            tmp_path / name, "a note", lambda path: "note" in files.read_text(path)
        )

    contents = {"empty": b"", "own": b"a note", "other": b"a graph", "binary": b"%PDF-"}
    for name, content in contents.items():
        (tmp_path / name).write_bytes(content)
    for name in ("empty", "own", "new/folder/file"):
        check(name)
    causes = {"other": "not a note", "binary": "not a note", ".": "a folder", "own/x": "is a file"}
    for name, cause in causes.items():
        with pytest.raises(InputError, match=cause):
            check(name)
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == contents
