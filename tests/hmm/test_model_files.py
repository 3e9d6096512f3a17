import json
import zlib
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from helpers import ROOT, random_model
from hypothesis import given
from hypothesis import strategies as st

from pyfront import PyfrontError, Recognizer
from pyfront.hmm.mmf import format_mmf, parse_mmf
from pyfront.hmm.model_file import load_model, save_model

JSON = st.recursive(
    st.none() | st.integers() | st.floats() | st.text(max_size=3),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner, max_size=3),
    max_leaves=6,
)


def test_a_model_survives_both_formats(tmp_path):
    model = random_model()
    model.hmms['é"t\\é'] = model.hmms.pop("b")
    save_model(tmp_path / "m", model, {"input_dimension": 2})
    loaded, pipeline = load_model(tmp_path / "m")
    assert pipeline == {"input_dimension": 2}
    np.testing.assert_array_equal(loaded.means, model.means)
    assert format_mmf(loaded) == format_mmf(model)
    from_text = parse_mmf(format_mmf(model))
    assert from_text.words == model.words and from_text.hmms["sp"].states[0] == from_text.hmms["sil"].states[1]
    own = from_text.gaussians_of(from_text.hmms["a"].states[0])
    np.testing.assert_allclose(from_text.variances[own], model.variances[:2], rtol=1e-6)


def test_a_stored_model_of_format_1_still_opens_and_decodes():
    recognizer = Recognizer.load(ROOT / "tests/hmm/format1.mdl")
    np.testing.assert_array_equal(recognizer.model.means, random_model().means)
    assert recognizer.recognize(1000 * np.sin(np.arange(4000.0) ** 2)).words


def test_nan_never_reaches_a_file(tmp_path):
    model = random_model()
    with pytest.raises(PyfrontError, match="NaN"):
        save_model(tmp_path / "m", replace(model, means=model.means * np.nan), {})
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda data: data[:-20], "cut off or damaged"),
        (lambda data: data.replace(b"model 3", b"model 4"), "format 4 is newer"),
        (lambda data: b"\x80\x04K\x01.", "not a pyfront model"),
    ],
)
def test_a_bad_file_is_named(tmp_path, edit, message):
    save_model(tmp_path / "m", random_model(), {})
    (tmp_path / "m").write_bytes(edit((tmp_path / "m").read_bytes()))
    with pytest.raises(PyfrontError, match=message):
        load_model(tmp_path / "m")


@given(st.sampled_from(["hmms", "offsets", "silence", "pause", "pipeline", "arrays"]), st.integers(0, 5), JSON)
def test_any_header_gives_a_model_or_our_error(tmp_path, name, place, value):
    first, second, rest = (ROOT / "tests/hmm/format1.mdl").read_bytes().split(b"\n", 2)
    header = json.loads(second)
    if isinstance(header[name], dict) and place < len(header[name]):
        header[name][list(header[name])[place]] = value
    else:
        header[name] = value
    data = b"\n".join([first, json.dumps(header).encode(), rest[:-4]])
    (tmp_path / "m").write_bytes(data + zlib.crc32(data).to_bytes(4, "little"))
    with suppress(PyfrontError):
        assert Recognizer.load(tmp_path / "m").model.words


@given(st.lists(st.tuples(st.integers(0, 10**4), st.sampled_from(["", "0", "-1", "9999", "nan", "~s", "<MEAN>", '"']))))
def test_any_edit_of_an_mmf_gives_a_model_or_our_error(edits):
    tokens = format_mmf(random_model()).split()
    for place, token in edits[:3]:
        tokens[place % len(tokens)] = token
    with suppress(PyfrontError):
        assert np.isfinite(parse_mmf(" ".join(tokens)).means).all()
