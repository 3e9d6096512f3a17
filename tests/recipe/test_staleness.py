"""Changes that are easy to miss, and the folders that a step must leave alone."""

import os
import shutil

import numpy as np
import pytest
from helpers import ROOT, edit, recipe, run, tiny_run, tone_data_dir, vowel, work_done, write_tables, write_wav

from pyfront.io.archives import read_matrices
from pyfront.steps.features import FeatureDir
from pyfront.steps.inputs import command_files

OWN = """
import os
from dataclasses import dataclass
from pathlib import Path
import numpy as np
from pyfront.frontends.base import Frontend

@dataclass(frozen=True)
class Own(Frontend):
    tables: tuple[str, ...] = ()
    {more}
    def compute(self, samples):
        return np.full((3, 1), {value})
"""


def own_frontend(home, value, more="", options=""):
    """Returns a function that makes its features, and gives their value and what the step said."""
    (home / "code").mkdir(exist_ok=True)
    (home / "code/own.py").write_text(OWN.format(value=value, more=more))
    (home / "code/own.yaml").write_text(f"type: own.py\n{options}\n")
    data = tone_data_dir(home / "data", ["up"], 2, 0)

    def made(**details):
        said = run(ROOT / "steps/make_feats.sh", "--config=code/own.yaml", "--nj=1", data, cwd=home, **details).stderr
        return next(read_matrices(f"scp:{data}/feats.scp"))[1][0, 0], said

    return made


def replace_in_secret(path, content):
    """With the same size and time, as `cp -p` can."""
    before = path.stat()
    path.write_bytes(content)
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert path.stat().st_size == before.st_size


@pytest.mark.parametrize(
    ("file", "value", "more", "options"),
    [
        ("gain", "np.loadtxt(self.tables[0])", "", "tables: [gain]"),
        ("gains/a", "np.loadtxt(self.tables[0] + '/a')", "", "tables: [./gains]"),
        ("gain.txt", "np.loadtxt('gain.txt')", "", ""),
        ("code/gain.txt", "np.loadtxt(Path(__file__).with_name('gain.txt'))", "", ""),
        (
            "8000.txt",
            "np.loadtxt(self.data_files()[0])",
            "def data_files(self): return [f'{self.sample_frequency}.txt']",
            "",
        ),
    ],
)
def test_a_front_end_s_data_file_is_watched(tmp_path, file, value, more, options):
    made = own_frontend(tmp_path, value, more, options)
    (tmp_path / file).parent.mkdir(exist_ok=True)
    (tmp_path / file).write_text("2")
    assert made()[0] == 2 and "warning" not in (said := made()[1]) and "up to date" in said
    replace_in_secret(tmp_path / file, b"3")
    assert made()[0] == 3


def test_a_file_or_a_command_that_cannot_be_watched_is_read_again(tmp_path):
    made = own_frontend(tmp_path, "np.loadtxt(f'{self.sample_frequency}.txt')")
    (tmp_path / "8000.txt").write_text("2")
    edit(tmp_path / "data/wav.scp", f"{tmp_path}/data/wav/s00-000.wav", "cat data/wav/$(echo s00)-000.wav |")
    made()
    (tmp_path / "8000.txt").write_text("3")
    value, said = made()
    assert value == 3 and "a change would go unnoticed in the audio of s00-000, whose command" in said
    edit(tmp_path / "data/wav.scp", "cat data/wav/$(echo s00)-000.wav |", f"{tmp_path}/data/wav/s00-000.wav")
    made()
    (tmp_path / "8000.txt").write_text("4")
    value, said = made()
    assert value == 4 and "a change would go unnoticed in a file that Own reads" in said


def test_an_import_is_not_taken_from_stale_bytecode(tmp_path):
    made, caching = own_frontend(tmp_path, "__import__('gain').VALUE"), {"env": {"PYTHONDONTWRITEBYTECODE": ""}}
    (tmp_path / "code/gain.py").write_text("VALUE = 2")
    assert made(**caching)[0] == 2 and list(tmp_path.glob("code/__pycache__/gain.*.pyc"))
    replace_in_secret(tmp_path / "code/gain.py", b"VALUE = 3")
    assert made(**caching)[0] == 3


@pytest.mark.parametrize("file", ["code/own.py", "gain.txt", "data/wav/s00-000.wav"])
def test_work_during_which_a_file_was_edited_is_done_again_even_if_the_edit_was_undone(tmp_path, file):
    meddling = "Path(os.environ['EDITED']).write_bytes(Path(os.environ['EDITED']).read_bytes())"
    made = own_frontend(tmp_path, f"['EDITED' in os.environ and {meddling}, np.loadtxt('gain.txt')][1]")
    (tmp_path / "gain.txt").write_text("2")
    assert "changed while" in made(env={"EDITED": file})[1]
    assert ["up to date" in made()[1] for _ in range(2)] == [False, True]


def test_audio_that_keeps_its_size_and_time_is_noticed(tmp_path):
    made, audio = own_frontend(tmp_path, "samples[-1]"), tmp_path / "data/wav/s00-000.wav"
    made()
    replace_in_secret(audio, audio.read_bytes()[:-2] + (1234).to_bytes(2, "little"))
    assert made()[0] == 1234


@pytest.mark.parametrize(
    ("command", "data", "programs"),
    [
        ("cat 'my audio/a b.x' |", ["my audio/a b.x"], []),
        (r'sox "my audio/a b.x" my\ audio/c -t wav - 2>out |', ["my audio/a b.x", "my audio/c"], []),
        ("cd 'my audio' && dd if=c | tee out |", ["my audio/c"], []),
        ("""bash -c "cat 'my audio/c'" |""", ["my audio/c"], []),
        ("cat <$OWN_FOLDER/c 'my audio'/a* |", ["my audio/a b.x", "my audio/c"], []),
        ("./fetch utt1 --log=a.log >>out |", [], ["./fetch"]),
    ],
)
def test_the_files_that_a_command_reads_are_found(tmp_path, monkeypatch, command, data, programs):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("OWN_FOLDER", "my audio")
    (tmp_path / "my audio").mkdir()
    for name in ("my audio/a b.x", "my audio/c", "my audio/out", "out", "fetch", "a.log"):
        (tmp_path / name).touch()
    assert command_files(command) == (data, programs)


def test_audio_behind_a_command_is_watched_whatever_its_name(tmp_path):
    data = write_tables(tmp_path / "data", wav_scp={"a": "cat 'my audio/take 1' |"}, utt2spk={"a": "a"})
    for seconds in (0.5, 1):
        write_wav(tmp_path / "my audio/take 1", vowel(seconds), format="WAV")
        run(ROOT / "steps/make_feats.sh", "--config=mfcc", data, cwd=tmp_path)
        assert (data / "utt2dur").read_text() == f"a {seconds}\n"


def test_an_archive_counts_by_its_content(tmp_path):
    options = (tmp_path, *tiny_run(tmp_path), "--stop-stage=5", "--verbose")
    recipe(*options)
    [archive] = tmp_path.glob("exp/kaldi/feats/*/test/data/*.ark")
    content, features = archive.read_bytes(), FeatureDir(archive.parents[1])
    archive.touch()
    assert features.frontend() and not work_done(recipe(*options, "--stage=5"))
    replace_in_secret(archive, content[:-400] + np.zeros(100, np.float32).tobytes())
    result = recipe(*options, "--stage=5")
    assert "edited after it was made" in result.stderr and "Decoding of" in result.stderr and not features.frontend()
    assert work_done(recipe(*options)) == {"Features": 1, "Decoding": 1} and archive.read_bytes() == content


def test_data_and_exp_may_be_links_to_another_disk(tmp_path):
    for name in ("data", "exp"):
        (tmp_path / "disk" / f"my {name}").mkdir(parents=True)
        (tmp_path / name).symlink_to(f"disk/my {name}")
    options = (tmp_path, *tiny_run(tmp_path), "--folds=2", "--stop-stage=6", "--verbose")
    assert "warning" not in recipe(*options).stderr + recipe(*options, "--stage=6").stderr
    assert not work_done(recipe(*options))


def test_a_link_is_the_same_folder_and_a_copy_is_another(tmp_path):
    (home := tmp_path / "home").mkdir()
    options = [*tiny_run(home), "--verbose", "--drop-feats"]
    (tmp_path / "link").symlink_to(home)
    recipe(tmp_path / "link/work", *(one.replace(str(home), f"{tmp_path}/link") for one in options[:-1]))
    assert set(work_done(recipe(home / "work", *options[:-1]))) <= {"Report"}  # whose command names the corpus
    features = next(tmp_path.glob("link/work/exp/kaldi/feats/*/test"))
    model = tmp_path / "link/work/exp/kaldi/tiny/clean"
    assert "up to date" in run(ROOT / "steps/decode.sh", model, features, model / "decode_test").stderr

    shutil.copytree(home / "work", tmp_path / "copy", symlinks=True)
    refusal = run(ROOT / "steps/drop_feats.sh", *tmp_path.glob("copy/exp/kaldi/feats/*/*"), ok=False).stderr
    recipe(tmp_path / "copy", *options)
    assert "was copied or moved" in refusal and len(list(home.rglob("*.ark"))) == 2
    assert not any(map(os.path.exists, FeatureDir(next(tmp_path.glob("copy/exp/kaldi/feats/*/test"))).provenance()))
