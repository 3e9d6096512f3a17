"""The files and habits of HTK, Kaldi and ESPnet."""

import bz2
import gzip
import lzma
import struct

import kaldiio
import numpy as np
import pytest
from helpers import binary_mmf, command, random_model, tone_data_dir, vowel, write_tables

from pyfront import PyfrontError, Recognizer, load_frontend
from pyfront.hmm.mmf import format_mmf
from pyfront.io.archives import read_matrices
from pyfront.io.audio import read_audio_file
from pyfront.io.htk import read_htk_features
from pyfront.options import Parser

MMF = format_mmf(random_model())
MATRIX = np.arange(6, dtype=np.float32).reshape(3, 2)


def test_an_htk_model_opens_in_binary_packed_or_as_macros_and_hmmdefs(tmp_path):
    (tmp_path / "binary").write_bytes(binary_mmf(MMF))
    (tmp_path / "packed").write_bytes(gzip.compress(MMF.encode()))
    (tmp_path / "macros").write_text(MMF[: MMF.index("~s")])
    (tmp_path / "hmmdefs").write_text(MMF[: MMF.index("~v")] + MMF[MMF.index("~s") :])
    for name in ("binary", "packed", "macros", "hmmdefs", ""):
        model, expected = Recognizer.load(tmp_path / name).model, random_model()
        assert list(model.hmms) == list(expected.hmms) and model.hmms["sp"].states == model.hmms["sil"].states[1:]
        np.testing.assert_allclose(model.variance_floor, expected.variance_floor, rtol=1e-5)
        np.testing.assert_allclose(np.sort(model.means, axis=0), np.sort(expected.means, axis=0), rtol=1e-5)
        np.testing.assert_allclose(model.transitions, expected.transitions, rtol=1e-5)


def test_an_hcopy_configuration_gives_hcopy_s_features(shared):
    htk = shared / "reference/htk"
    with open(htk / "feats/FAQ_2684418A.mfc", "rb") as stream:
        ours = load_frontend(htk / "hcopy.conf")(read_audio_file(htk / "FAQ_2684418A.08").samples[:, 0])
        np.testing.assert_allclose(ours, read_htk_features(stream), atol=1e-3)


def test_hcopy_s_other_qualifiers_follow_its_manual(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    common = "# mine\nSOURCERATE = 1250\nHPARM: TARGETRATE = 100000.0\nWINDOWSIZE = 250000.0\nNUMCHANS=23\n"
    (tmp_path / "config").write_text(f"{common}TARGETKIND = MFCC_0_E_Z\nSAVECOMPRESSED = T\n")
    sound = np.concatenate([vowel(), vowel() / 1000])
    ours, plain = load_frontend("config")(sound), {"low_freq": 0, "remove_dc_offset": False}
    cepstra, energy = (load_frontend("aurora_mfcc", use_energy=one, **plain)(sound) for one in (False, True))
    np.testing.assert_allclose(ours[:, :13], cepstra - cepstra.mean(axis=0), atol=1e-3)
    decibels = np.maximum(10 / np.log(10) * (energy[:, 12] - energy[:, 12].max()), -50)
    np.testing.assert_allclose(ours[:, 13], 1 + 0.1 * np.log(10) / 10 * decibels, atol=1e-4)
    for line in ("TARGETKIND=PLP_0", "TARGETKIND=MFCC\nSIMPLEDIFFS=T"):
        (tmp_path / "config").write_text(common + line)
        with pytest.raises(PyfrontError, match=f"HTK's {line.split()[-1]} is not supported"):
            load_frontend("config")


def test_a_value_may_follow_its_option_after_a_space(tmp_path):
    parser = Parser("test", "", f"--low-freq 64 --use-energy {tmp_path} --window hamming --raw-energy ark:-".split())
    parser.add_argument("rest", nargs="+")
    assert parser.read(keep_other_options=True).rest == [str(tmp_path), "ark:-"]
    assert parser.other_options == ["--low-freq=64", "--use-energy", "--window=hamming", "--raw-energy"]
    (tmp_path / "mfcc.conf").write_text("--low-freq 64\n--max-feature-vectors=-1\n")
    assert load_frontend(tmp_path / "mfcc.conf").low_freq == 64


@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress, lzma.compress])
@pytest.mark.parametrize("function", [None, "numpy"])
def test_archives_open_packed_or_not(tmp_path, pack, function):
    ark, scp = tmp_path / "a.ark", tmp_path / "a.scp"
    kaldiio.save_ark(str(ark), {"a": MATRIX, "b": -MATRIX}, str(scp), write_function=function)
    for path in (ark, scp):
        path.write_bytes(pack(path.read_bytes()))
    for specifier in (f"ark:{ark}", f"scp:{scp}"):
        assert {key: one.tolist() for key, one in read_matrices(specifier)} == {
            "a": MATRIX.tolist(),
            "b": (-MATRIX).tolist(),
        }
    ark.write_bytes(ark.read_bytes()[:-9])
    with pytest.raises(PyfrontError, match="cut off"):
        list(read_matrices(f"ark:{ark}"))


def test_npy_files_open_and_other_contents_are_named(tmp_path):
    np.save(tmp_path / "a.npy", np.asfortranarray(MATRIX.astype(float)))
    write_tables(tmp_path, feats_scp={"a": tmp_path / "a.npy"})
    np.testing.assert_array_equal(dict(read_matrices(f"scp:{tmp_path}/feats.scp"))["a"], MATRIX)
    for value, message in ((np.arange(3, dtype=np.int32), "alignment"), ((8000, np.zeros(9, np.int16)), "audio")):
        kaldiio.save_ark(str(tmp_path / "a.ark"), {"a": value})
        with pytest.raises(PyfrontError, match=message):
            list(read_matrices(f"ark:{tmp_path}/a.ark"))


BOTH = {"a-1": "a", "b-1": "b"}
REFUSED = [
    ({"utt2spk": {"a-1": "b", "b-1": "a"}, "spk2utt": {"a": "b-1", "b": "a-1"}}, "utt2spk needs one order.*rename"),
    ({"text": {"a-1": "<s> x", "b-1": "x"}}, "text: a-1 has '<s>'"),
    ({"text": {"a-1": "x", "b-1": "x\u3000y"}}, "text: b-1 has"),
    ({"wav_scp": {"a-1": "~/a.wav", "b-1": "b.wav"}}, "wav.scp: .* ~ of a-1"),
    ({"utt2dur": {"a-1": "0.0", "b-1": "1e-1"}}, "utt2dur: the value of a-1 is"),
    ({"utt2num_frames": {"a-1": "3", "b-1": "2.5"}}, "utt2num_frames: the value of b-1 is"),
    ({"spk2warp": {"a": "0.85", "b": "1.5"}}, "spk2warp: the value of b is"),
    ({"reco2file_and_channel": {"a-1": "f A", "b-1": "f 2"}}, "channel: the value of b-1 is"),
    ({"segments": {"a-1": "a-1 0 1", "b-1": "a-1 1 2"}}, "wav.scp: no segment is in b-1"),
    ({"segments": {"a-1": "a-1 0 1", "b-1": "b-1 0 -1"}}, "segments: the value of b-1 is"),
    ({"utt2spk": {"a-1": "a"}}, "utt2spk differs from text and the other tables: it lacks b-1"),
    ({"text": {"a-1": "x"}}, "text differs from utt2spk: it lacks b-1"),
]


@pytest.mark.parametrize(("tables", "message"), REFUSED)
def test_the_validator_refuses_what_kaldi_s_does_and_blames_the_right_table(tmp_path, capsys, tables, message):
    write_tables(tmp_path, utt2spk=BOTH, spk2utt={"a": "a-1", "b": "b-1"}, text=BOTH, wav_scp=BOTH)
    assert "is valid" in command(capsys, "validate-data-dir", tmp_path).err
    with pytest.raises(PyfrontError, match=message) as refusal:
        command(capsys, "validate-data-dir", write_tables(tmp_path, **tables))
    for advice, words in (("fix-data-dir", []), ("--no-spk-sort", ["--no-spk-sort"])):
        if advice in str(refusal.value):
            if not words:
                command(capsys, advice, tmp_path)
            assert "is valid" in command(capsys, "validate-data-dir", *words, tmp_path).err


def test_the_advice_for_a_missing_utt2spk_works(tmp_path, capsys):
    (tone_data_dir(tmp_path, ["x"], 2, 0) / "utt2spk").unlink()
    with pytest.raises(PyfrontError, match="make it with `pyfront fix-data-dir"):
        command(capsys, "validate-data-dir", tmp_path)
    command(capsys, "fix-data-dir", tmp_path)
    assert "2 utterances, 2 speakers" in command(capsys, "validate-data-dir", tmp_path).err


@pytest.mark.parametrize("start", ["", "~o <VECSIZE> 1 <USER>\n"])
def test_an_hmm_without_a_name_takes_its_file_s(tmp_path, start):
    states = "<NumStates> 3 <State> 2 <Mean> 1 0.5 <Variance> 1 2.0 <TransP> 3 0 1 0 0 0.6 0.4 0 0 0"
    (tmp_path / "go").write_text(f"{start}<BeginHMM> <VecSize> 1 <USER> {states} <EndHMM>\n")
    assert list(Recognizer.load(tmp_path / "go").model.hmms) == ["go"]


@pytest.mark.parametrize("order", "<>")
def test_htk_features_open_in_either_byte_order_and_their_faults_are_not_the_scp_s(tmp_path, order):
    data = struct.pack(f"{order}iihH", 3, 100_000, 8, 0o1406) + MATRIX.astype(f"{order}f4").tobytes()
    (tmp_path / "scp").write_text(f"a {tmp_path}/a.htk\n")
    (tmp_path / "a.htk").write_bytes(data)
    np.testing.assert_array_equal(dict(read_matrices(f"scp:{tmp_path}/scp", read_htk_features))["a"], MATRIX)
    (tmp_path / "a.htk").write_bytes(data[:-4])
    with pytest.raises(PyfrontError, match=r"promises 3 frames$"):
        list(read_matrices(f"scp:{tmp_path}/scp", read_htk_features))
