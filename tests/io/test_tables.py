from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pyfront import PyfrontError, config
from pyfront.io.tables import decode_text, format_table, parse_table, read_table, split_words

FORMS = {
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "big-endian utf-16": lambda text: f"\ufeff{text}".encode("utf-16-be"),
    "tabs": lambda text: text.replace("  ", "\t").replace(": ", ":\t").replace("1 ", "1\t").encode(),
    "blank lines": lambda text: ("\n" + text.replace("\n", "\n \n")).encode(),
    "no final newline": lambda text: text.rstrip().encode(),
}


@pytest.mark.parametrize("form", FORMS)
def test_tables_and_yaml_read_alike_however_they_were_saved(tmp_path, form):
    (tmp_path / "text").write_bytes(FORMS[form]("u2 é b\nu1 c\n"))
    assert read_table(tmp_path / "text") == {"u1": "c", "u2": "é b"}
    (tmp_path / "a.yaml").write_bytes(FORMS[form]("a:\n  b: é\n  c: [1, 2]\n"))
    assert config.read_yaml(tmp_path / "a.yaml") == {"a": {"b": "é", "c": [1, 2]}}


def test_tables_are_written_in_byte_order():
    lines = format_table(dict.fromkeys(["b", "a_1", "é", "a-1", "B", "a1", "a"], "x")).encode().splitlines()
    assert lines == sorted(lines)


def test_an_accent_is_one_word_however_it_was_typed():
    assert split_words("ze\u0301ro") == split_words("z\xe9ro")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"a 1\nb 2\na 3\n", r"duplicate keys: a \(line 3\)"),
        (b"a 1\nb\n", "line 2"),
        (b"a 1\nb \xe9\n", "line 2: not valid UTF-8"),
    ],
)
def test_errors_name_the_file_and_line(tmp_path, content, message):
    (tmp_path / "utt2spk").write_bytes(content)
    with pytest.raises(PyfrontError, match=f"utt2spk: .*{message}"):
        read_table(tmp_path / "utt2spk")


@given(st.binary() | st.text().map(str.encode))
def test_any_bytes_give_a_table_that_survives_writing_or_our_error(data):
    with suppress(PyfrontError):
        table = parse_table(decode_text(data), allow_empty=True)
        assert parse_table(format_table(table), allow_empty=True) == table


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be", "utf-32"])
def test_text_whose_encoding_would_be_a_guess_is_refused(encoding):
    with pytest.raises(PyfrontError, match="save it as UTF-8"):
        decode_text("a one\nb two\n".encode(encoding))
