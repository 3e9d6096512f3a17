"""Archives against Kaldi's own C++, and each of kaldiio's traps."""

import io
import pickle
import struct
import sys
from contextlib import suppress

import kaldi_native_io as kio
import numpy as np
import pytest
from helpers import ROOT, run
from hypothesis import given
from hypothesis import strategies as st

from pyfront import PyfrontError
from pyfront.io.archives import read_archive, read_matrices, write_matrices
from pyfront.io.htk import encode_htk_features, read_htk_features
from pyfront.io.matrices import encode_matrix, read_matrix
from pyfront.io.specifiers import parse_location, parse_ranges, parse_rspecifier, parse_wspecifier

MATRICES = {
    key: np.float32(np.random.RandomState(rows).randn(rows, 3)) for key, rows in (("a", 20), ("é", 1), ("c", 9))
}


def write(specifier, compression=None, matrices=MATRICES):
    with write_matrices(specifier, compression) as writer:
        for key, matrix in matrices.items():
            writer.write(key, matrix)


def assert_same(found, tolerance=0):
    found = dict(found)
    assert list(found) == list(MATRICES)
    for key, matrix in found.items():
        np.testing.assert_allclose(matrix, MATRICES[key], atol=tolerance)


def kaldi_reads(specifier):
    return [(key, matrix.copy()) for key, matrix in kio.SequentialFloatMatrixReader(specifier)]


@pytest.mark.parametrize(
    ("options", "compression", "tolerance"),
    [("", None, 0), (",t", None, 1e-6), *(("", method, 0.03) for method in (1, 2, 3, 5))],
)
def test_kaldi_reads_what_we_write(tmp_path, monkeypatch, options, compression, tolerance):
    monkeypatch.chdir(tmp_path)
    write(f"ark,scp{options}:a.ark,a.scp", compression)
    monkeypatch.chdir("/")
    for specifier in (f"ark:{tmp_path}/a.ark", f"scp:{tmp_path}/a.scp"):
        assert_same(kaldi_reads(specifier), tolerance)
        for (_, ours), (_, theirs) in zip(read_matrices(specifier), kaldi_reads(specifier), strict=True):
            np.testing.assert_allclose(ours, theirs, atol=1e-5)
            assert ours.flags.writeable and ours.flags.c_contiguous


@pytest.mark.parametrize("options", ["", ",t"])
def test_we_read_what_kaldi_writes(tmp_path, options):
    with kio.FloatMatrixWriter(f"ark,scp{options}:{tmp_path}/a.ark,{tmp_path}/a.scp") as writer:
        for key, matrix in MATRICES.items():
            writer.write(key, matrix)
    for specifier in ("ark,s,cs,o,b,bg:{}/a.ark", "scp:{}/a.scp", "ark:cat {}/a.ark |", "scp:cat {}/a.scp |"):
        assert_same(read_matrices(specifier.format(tmp_path)), 1e-5)


@pytest.mark.parametrize("options", ["", ",t"])
def test_kaldi_reads_our_integer_vectors(tmp_path, options):
    write(f"ark{options}:{tmp_path}/a", matrices={"a": np.array([3, 0, 70000])})
    assert [(k, list(v)) for k, v in kio.SequentialInt32VectorReader(f"ark:{tmp_path}/a")] == [("a", [3, 0, 70000])]


@pytest.mark.parametrize(
    ("ranges", "part"),
    [("2:5", np.s_[2:6]), ("2:5,1:2", np.s_[2:6, 1:]), (":,0:0", np.s_[:, :1]), ("18:21", np.s_[18:])],
)
def test_ranges(tmp_path, ranges, part):
    write(f"ark:{tmp_path}/a.ark")
    (tmp_path / "a.scp").write_text(f"x a.ark:2[{ranges}]\n")
    np.testing.assert_array_equal(dict(read_matrices(f"scp:{tmp_path}/a.scp"))["x"], MATRICES["a"][part])


def test_a_pickle_is_never_loaded(tmp_path):
    (tmp_path / "a").write_bytes(b"a PKL" + pickle.dumps(np.ones((2, 2))))
    with pytest.raises(PyfrontError, match="not a Kaldi matrix"):
        list(read_matrices(f"ark:{tmp_path}/a"))


def test_a_failed_command_is_not_a_short_archive(tmp_path):
    write(f"ark:| cat > {tmp_path}/a")
    with pytest.raises(PyfrontError, match="status 7"):
        list(read_matrices(f"ark:cat {tmp_path}/a; exit 7 |"))
    with pytest.raises(PyfrontError, match="status 1"):
        list(read_matrices(f"ark:false | cat {tmp_path}/a |"))
    with pytest.raises(PyfrontError, match="status 5"):
        write("ark:| exit 5")


def test_a_stale_offset_names_key_path_and_offset_and_p_skips_it(tmp_path, capsys):
    write(f"ark,scp:{tmp_path}/a.ark,{tmp_path}/a.scp")
    (tmp_path / "a.scp").write_text(f"bad {tmp_path}/a.ark:5\ngone none.ark:2\n" + (tmp_path / "a.scp").read_text())
    with pytest.raises(PyfrontError, match=f"bad at {tmp_path}/a.ark:5"):
        list(read_matrices(f"scp:{tmp_path}/a.scp"))
    assert_same(read_matrices(f"scp,p:{tmp_path}/a.scp"))
    assert capsys.readouterr().err.count("skipped") == 2


@pytest.mark.parametrize("array", [MATRICES["a"], MATRICES["a"][:, 0]], ids=["matrix", "vector"])
def test_a_cut_off_entry_is_an_error(tmp_path, array):
    (tmp_path / "a").write_bytes(b"key " + encode_matrix(array)[:-4])
    with pytest.raises(PyfrontError, match=f"key at {tmp_path}/a:4: cut off"):
        list(read_matrices(f"ark:{tmp_path}/a"))


@pytest.mark.parametrize(("key", "value"), [("a b", 1), ("", 1), ("ok", 1), ("z", np.nan)])
def test_a_bad_entry_leaves_the_old_files_whole(tmp_path, key, value):
    specifier = f"ark,scp:{tmp_path}/a.ark,{tmp_path}/a.scp"
    write(specifier)
    with pytest.raises(PyfrontError), write_matrices(specifier) as writer:
        writer.write("ok", np.ones((1, 1)))
        writer.write(key, np.full((1, 1), float(value)))
    assert_same(read_matrices(f"scp:{tmp_path}/a.scp"))
    assert len(list(tmp_path.iterdir())) == 2


def test_short_text_entries_crlf_and_tabs():
    found = dict(read_archive(io.BytesIO(b"a [1]\nb\t[\r\n 1 2\r\n 3 4 ]\r\n\r\nc []"), "-", read_matrix))
    assert {key: value.tolist() for key, value in found.items()} == {"a": [1], "b": [[1, 2], [3, 4]], "c": []}


@pytest.mark.parametrize("compression", [None, 2, 3, 5])
def test_reading_works_under_python_o(tmp_path, compression):
    write(f"ark:{tmp_path}/a", compression)
    run(sys.executable, "-O", "-m", "pyfront", "copy-feats", f"ark:{tmp_path}/a", f"ark:{tmp_path}/b")
    assert_same(read_matrices(f"ark:{tmp_path}/b"), 0.03)


def test_only_one_module_imports_kaldiio_and_not_the_version_that_breaks():
    users = [
        path.name
        for path in (ROOT / "pyfront").rglob("*.py")
        if "from kaldiio" in path.read_text() or "import kaldiio" in path.read_text()
    ]
    assert users == ["matrices.py"]
    assert "kaldiio>=2.18.1" in (ROOT / "pyproject.toml").read_text()


def test_a_compressed_htk_file_is_read():
    values, scale, offset = np.array([[100, -200], [300, 0]]), np.array([10.0, 4.0]), np.array([50.0, 8.0])
    header = struct.pack(">iihH", 2 + 4, 100000, 4, 6 + 0o2000 + 0o10000)
    data = (
        header
        + scale.astype(">f4").tobytes()
        + offset.astype(">f4").tobytes()
        + values.astype(">i2").tobytes()
        + b"\0\0"
    )
    np.testing.assert_allclose(read_htk_features(io.BytesIO(data)), [[15, -48], [35, 2]])


SEEDS = [
    *(b"k " + encode_matrix(MATRICES["c"], *form) for form in ((False,), (True,), (False, 2), (False, 3), (False, 5))),
    b"k " + encode_htk_features(MATRICES["c"]),
]


@given(st.sampled_from(SEEDS), st.lists(st.tuples(st.integers(0, 40), st.binary(max_size=4)), max_size=3), st.binary())
def test_any_archive_gives_finite_matrices_or_our_error(seed, edits, tail):
    data = bytearray(seed + tail)
    for place, replacement in edits:
        data[place : place + len(replacement)] = replacement
    for read in (read_matrix, read_htk_features):
        with suppress(PyfrontError):
            assert all(np.isfinite(matrix).all() for _, matrix in read_archive(io.BytesIO(data), "-", read))


@given(st.lists(st.sampled_from(["ark", "scp", "t", "p", *":,|[]- 07²\0x"]), max_size=10).map("".join))
def test_any_specifier_is_parsed_or_gives_our_error(text):
    with suppress(PyfrontError):
        assert text.endswith(parse_rspecifier(text).name)
    with suppress(PyfrontError):
        assert parse_wspecifier(text).archive in text
    with suppress(PyfrontError):
        assert np.ones((5, 5))[parse_ranges(text, (5, 5))].size
    assert text.startswith(parse_location(text).name)


@pytest.mark.parametrize("form", ["ark", "ark,t"])
def test_a_matrix_of_integers_is_written_as_a_matrix(form, tmp_path):
    with write_matrices(f"{form}:{tmp_path}/a") as writer:
        writer.write("a", np.array([[1, 2], [3, 4]]))
    assert dict(read_matrices(f"ark:{tmp_path}/a"))["a"].tolist() == [[1, 2], [3, 4]]
