import os
import resource
import shutil
import struct
import sys

import numpy as np
import pytest
from helpers import ROOT, command, pyfront, run, vowel, write_tables, write_wav

from pyfront import load_frontend
from pyfront.io.archives import read_matrices
from pyfront.io.audio import encode_wav
from pyfront.io.matrices import encode_matrix

SHELL_NAME = f"{sys.executable} -m pyfront"
SOUNDS = {"s-a": vowel(0.5), "s-b": vowel(3, seed=1)}


@pytest.fixture(scope="module")
def computed(tmp_path_factory):
    """All paths in its tables are relative, so it can be copied."""
    folder = tmp_path_factory.mktemp("computed")
    write_tables(folder, wav_scp={key: write_wav(folder / f"{key}.wav", sound).name for key, sound in SOUNDS.items()})
    pyfront("compute-feats", "--config", "kaldi_mfcc", "scp:wav.scp", "ark,scp:f.ark,f.scp", cwd=folder)
    return folder


@pytest.fixture
def here(computed, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(computed, tmp_path, dirs_exist_ok=True))
    return tmp_path


def archive(name):
    return dict(read_matrices(f"ark:{name}"))


def shell(line, **options):
    return run("bash", "-o", "pipefail", "-c", line.replace("pyfront ", f"{SHELL_NAME} "), **options)


def cap(kind, size):
    return {"preexec_fn": lambda: resource.setrlimit(kind, (size, size))}


def test_help_loads_nothing_heavy():
    result = run(sys.executable, "-X", "importtime", "-m", "pyfront", "--help")
    assert "compute-feats" in result.stdout and "pyfront.cli.main" in result.stderr
    assert not any(name in result.stderr for name in ("numba", "scipy", "matplotlib", "numpy"))


def test_commands_work_in_pipes_by_speaker(here):
    write_tables(here, spk2utt={"s": "s-a s-b"}, utt2spk={"s-a": "s", "s-b": "s"})
    result = shell(
        "pyfront compute-feats --sample-frequency=8000 --dither=0 scp:wav.scp ark:- | pyfront apply-cmvn --norm-vars "
        "--utt2spk=ark:utt2spk 'ark:pyfront compute-cmvn-stats --spk2utt=ark:spk2utt scp:f.scp ark:- |' ark:- ark,t:- "
        "| pyfront add-deltas ark:- ark:- > out.ark"
    )
    both = np.concatenate(list(archive("f.ark").values()))
    finished = np.concatenate(list(archive("out.ark").values()))
    np.testing.assert_allclose(finished[:, :13], (both - both.mean(axis=0)) / both.std(axis=0), atol=1e-4)
    assert finished.shape[1] == 39 and not result.stderr


def test_global_statistics_go_to_a_plain_file(here):
    shell("pyfront compute-cmvn-stats --binary=false scp:f.scp g && pyfront apply-cmvn g scp:f.scp ark:out.ark")
    np.testing.assert_allclose(np.concatenate(list(archive("out.ark").values())).mean(axis=0), 0, atol=1e-3)


def test_a_closed_pipe_ends_quietly(here):
    result = shell("pyfront add-deltas scp:f.scp ark,t:- | head -c 3", ok=False)
    assert (result.stdout, result.stderr, result.returncode) == ("s-a", "", 141)


@pytest.mark.parametrize(
    "line",
    ["pyfront copy-feats scp:f.scp ark:-", "pyfront raw-to-wav --byte-order=big s-b.wav", f"{sys.executable} own.py"],
)
def test_an_unbuffered_python_reports_a_last_write_that_is_cut_short(here, line):
    program = "from pyfront.io.streams import open_output\nwith open_output('-') as out: out.write(bytes(9999))"
    (here / "own.py").write_text(program)
    shell(f"ulimit -f 5; {line} >out 2>errors", ok=False, env={"PYTHONUNBUFFERED": "1"})
    assert (here / "out").stat().st_size == 5 * 1024 and "File too large" in (here / "errors").read_text()


def test_features_survive_htk_files(here):
    pyfront("copy-feats", "--htk-out", "--htk-kind=MFCC_E", "scp:f.scp", "htk")
    write_tables(here, htk_scp={key: f"htk/{key}.htk" for key in SOUNDS})
    pyfront("copy-feats", "--htk-in=true", "--write-num-frames=ark,t:n", "scp:htk.scp", "ark:back.ark")
    assert (here / "back.ark").read_bytes() == (here / "f.ark").read_bytes()
    assert (here / "n").read_text() == "s-a 48\ns-b 298\n"


def test_an_archive_of_wav_files_is_read(here):
    data = b"".join(key.encode() + b" " + encode_wav(sound, 8000) for key, sound in SOUNDS.items())
    result = pyfront("compute-feats", "--config=kaldi_mfcc", "ark:-", "ark:-", input=data, text=False)
    assert result.stdout == (here / "f.ark").read_bytes()


@pytest.mark.parametrize("kind", ["mfcc", "fbank", "plp"])
def test_a_kaldi_conf_is_understood(here, kind):
    (here / f"{kind}.conf").write_text("--sample-frequency=8000 # phone\n\n--window-type=hamming\n--vtln-warp=1.0\n")
    pyfront("compute-feats", f"--config={kind}.conf", "--num-mel-bins=20", "scp:wav.scp", "ark:out.ark")
    expected = load_frontend({"type": kind}, window="hamming", num_mel_bins=20, dither=1)(SOUNDS["s-a"], "s-a")
    np.testing.assert_array_equal(archive("out.ark")["s-a"], expected)


@pytest.mark.parametrize("option", ["--vtln-warp=0.9", "--subtract-mean=true", "--pitch-scale=2"])
def test_an_option_that_we_lack_is_refused_by_name(here, option):
    (here / "mfcc.conf").write_text(option)
    error = pyfront("compute-feats", "--config=mfcc.conf", "scp:wav.scp", "ark:out.ark", ok=False).stderr
    assert option[2:].partition("=")[0] in error.replace("_", "-") and error.count("\n") == 1


def test_short_audio_is_named_and_skipped_only_on_request(here):
    write_wav("s-a.wav", np.ones(50))
    arguments = ("compute-feats", "--config=kaldi_mfcc", "scp:wav.scp", "ark:out.ark")
    assert "s-a.wav: 50 samples is shorter than one frame" in pyfront(*arguments, ok=False).stderr
    assert not (here / "out.ark").exists()
    assert "Skipped 1 of 2: s-a" in pyfront(*arguments, "--skip-bad").stderr
    assert list(archive("out.ark")) == ["s-b"]


def test_commands_can_be_switched_off(here):
    assert "switched off" in pyfront("copy-feats", "--no-commands", "ark:touch ran |", "ark:-", ok=False).stderr
    assert not (here / "ran").exists()


def test_a_full_disk_names_key_path_and_offset_and_leaves_nothing(here):
    before = set(here.iterdir())
    error = pyfront(
        "copy-feats", "scp:f.scp", "ark,scp:o.ark,o.scp", ok=False, **cap(resource.RLIMIT_FSIZE, 5000)
    ).stderr
    assert f"cannot write s-b at {here}/o.ark:" in error and error.count("\n") == 1
    assert set(here.iterdir()) == before


def test_sizes_past_a_limit_are_refused_under_a_cap_on_memory(here):
    (here / "huge.ark").write_bytes(b"k \0BFM " + struct.pack("<bibi", 4, 2**31 - 1, 4, 1000))
    (here / "false.ark").write_bytes(b"k \0BDM " + struct.pack("<bibi", 4, 2**18, 4, 1000))
    with open("long.08", "wb") as sparse:
        sparse.truncate(2 * 8000 * 3600 * 100)
    write_tables(here, long_scp={"k": "long.08"})
    for arguments, message in [
        (("copy-feats", "ark:huge.ark"), "the limit is 268435456 values"),
        (("copy-feats", "ark:false.ark"), "cut off"),
        (("compute-feats", "--config=kaldi_mfcc", "scp:long.scp"), "past the limit of 4 hours"),
    ]:
        assert message in pyfront(*arguments, "ark:-", ok=False, **cap(resource.RLIMIT_AS, 2**30)).stderr


def test_an_hour_of_audio_is_recognised_under_a_cap_on_memory(here):
    write_wav("hour.wav", np.tile(vowel(10), 360))
    result = pyfront(
        "recognize", "--times", ROOT / "tests/hmm/format1.mdl", "hour.wav", **cap(resource.RLIMIT_AS, 2**31)
    )
    start, duration = map(float, result.stdout.splitlines()[-1].split()[2:4])
    assert 3590 < start + duration <= 3600


def test_an_installation_that_cannot_cache_its_kernels_works(here):
    shutil.copytree(ROOT / "pyfront", here / "site/pyfront", ignore=shutil.ignore_patterns("__pycache__"))
    for package in (here / "site").rglob("__init__.py"):
        (package.parent / "__pycache__").touch()  # a file in the way stops even root
    nowhere = {
        "PYTHONPATH": str(here / "site"),
        "HOME": os.devnull,
        "XDG_CACHE_HOME": os.devnull,
        "NUMBA_CACHE_DIR": "",
    }
    pyfront("compute-feats", "--sample-frequency=8000", "--dither=0", "scp:wav.scp", "ark:out.ark", env=nowhere)
    assert (here / "out.ark").read_bytes() == (here / "f.ark").read_bytes()


def test_a_single_matrix_is_copied_between_plain_files(here):
    (here / "m").write_bytes(encode_matrix(np.float32([[1, 2], [3, 4.5]])))
    assert pyfront("copy-feats", "--binary=false", "m", "-").stdout == " [\n  1 2 \n  3 4.5 ]\n"


def test_compute_wer_prints_kaldis_lines(tmp_path):
    write_tables(tmp_path, ref={"a": "x y z", "b": "x y", "c": "x"}, hyp={"a": "x q z z", "c": "x"})
    arguments = ("compute-wer", "--text", f"ark:{tmp_path}/ref", f"ark,p:{tmp_path}/hyp")
    assert pyfront(*arguments).stdout == (
        "%WER 66.67 [ 4 / 6, 1 ins, 2 del, 1 sub ] [PARTIAL]\n"
        "%SER 66.67 [ 2 / 3 ]\nScored 3 sentences, 1 not present in hyp.\n"
    )
    assert pyfront(*arguments, "--mode=present").stdout.startswith("%WER 50.00 [ 2 / 4,")
    assert "no hypothesis for b" in pyfront(*arguments, "--mode=strict", ok=False).stderr


def test_plots_are_written(here, capsys):
    command(capsys, "plot", "windows", "w.svg")
    pyfront("plot", "features", "--systems", "mfcc amfcc", "s-b.wav", "f.png")
    assert "taper_ddr_p231" in (here / "w.svg").read_text() and (here / "f.png").read_bytes().startswith(b"\x89PNG")
    for kind, label in (("tones", "taper_hamming_m141"), ("envelope", "Mel-LPC, order 12"), ("hase", "chirp")):
        command(capsys, "plot", kind, *["s-b.wav"] * (kind != "tones"), "x.svg")
        assert label in (here / "x.svg").read_text()
    assert "give `hase AUDIO OUT`" in pyfront("plot", "hase", "x.svg", ok=False).stderr
