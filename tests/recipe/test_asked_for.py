"""A figure is the one that was asked for: a setting or a method is followed once, or the run stops."""

import csv

import numpy as np
import pytest
from helpers import ROOT, edit, pyfront, recipe, results, run, tiny_run, tone_data_dir, tone_string, vowel, write_wav

from pyfront import PyfrontError, Recognizer, load_frontend
from pyfront.cli.recipe import RUN_OPTIONS
from pyfront.io.archives import read_matrices
from pyfront.io.tables import read_table
from pyfront.recipe.script import Script

QUICK = "@model.schedule=[{passes: 2}]"


def step(name, *arguments, **options):
    return run(ROOT / f"steps/{name}.sh", *arguments, **options)


def test_folders_of_words_get_one_word_a_clip_and_keep_unknown_ones_in_noise(tmp_path):
    rng = np.random.RandomState(0)
    for index, word in enumerate(("up", "down", "go")):
        for speaker in range(5):  # the one who is tested says each word twice
            write_wav(
                tmp_path / f"corpus/{word}/s{speaker}_nohash_0.wav", tone_string([index] * (1 + (speaker == 0)), rng)
            )
    (tmp_path / "corpus/testing_list.txt").write_text("up/s0_nohash_0.wav\ndown/s0_nohash_0.wav\ngo/s0_nohash_0.wav\n")
    write_wav(tmp_path / "corpus/_background_noise_/hiss.wav", rng.randn(40000) * 900)
    (tmp_path / "tiny.yaml").write_text("from: mfcc_cmn\nmodel: {schedule: [{passes: 2}]}\n")
    options = "--corpus=words", f"--corpus-dir={tmp_path}/corpus", f"--systems={tmp_path}/tiny.yaml", "--nj=1"
    for more, expected in ((["--unknown-words=go"], "up"), (["--isolated=false"], "up up")):
        recipe(tmp_path, *options, *more, "--stop-stage=5")
        assert read_table(tmp_path / "exp/words/tiny/clean/decode_test/text")["s0-up-0"] == expected
    recipe(tmp_path, *options, "--unknown-words=go", "--isolated", "--stop-stage=1")
    assert len(read_table(tmp_path / "data/words_isolated/test_own/text", allow_empty=True)) == 3 * 7


def test_tuning_decodes_with_the_grammar_of_the_test(tmp_path):
    options = *tiny_run(tmp_path), "--sweep=decoder.grammar_scale=1,2", "--stop-stage=5"
    tone_data_dir(tmp_path / "corpus/dev", ["up", "down"], 4, 2)
    assert "does nothing without --grammar" in recipe(tmp_path, *options, ok=False).stderr
    (tmp_path / "g").write_text("( down )")
    recipe(tmp_path, *options, f"--grammar={tmp_path}/g")
    texts = [set(read_table(path).values()) for path in tmp_path.glob("exp/kaldi/*/clean_nodev/decode_dev/text")]
    texts += [set(read_table(path).values()) for path in tmp_path.glob("exp/kaldi/*/clean/decode_dev/text")]
    assert texts == [{"down"}] * 2


@pytest.mark.parametrize("option", ["--lm=a.arpa", "--lexicon=a.dic", "--systems=mfcc@decoder.reject_loss=2"])
def test_an_option_that_nothing_would_use_stops_the_run_at_once(option, tmp_path):
    assert "error" in recipe(tmp_path, option, ok=False).stderr and not (tmp_path / "data").exists()


@pytest.mark.parametrize(
    ("head", "rest", "fault"),
    [
        ("folds=6\nfolds=", "", "sets folds twice"),
        ("fold=6", "", "sets fold, which is no option"),
        ("export fold=6", "", "sets fold, which is no option"),
        ("", "  Repeat=6", "sets Repeat, which is no option"),
        ("repeats=3; repeats=1", "", "sets repeats twice"),
        ("folds=", "if true; then folds=6; fi", "sets folds after start_run"),
        ("systems=", 'systems+=" best"', "sets systems after start_run"),
        ("export LC_ALL=C", "python - <<'END'\nwords = 3\ntrain=1\nEND\necho 'folds=1; folds=2' # folds=3", None),
        ("FOLDS=6", "", "sets folds in a form"),
        ("export folds=6", "", "sets folds in a form"),
        ("folds=\nfolds = 6", "", "sets folds in a form"),
        ("stop-stage=3", "", "sets stop_stage in a form"),
        ("costs=kaldi", 'costs=htk\nscore "$costs"', "sets costs after start_run"),
        ("", "if stage 1; then\n  folds=6\nfi", "sets folds after start_run"),
        ('systems=a\nsystems="$systems b"', "", None),
        ("folds=\nif true; then\n  folds=6\nfi", "", None),
        ("costs=kaldi", 'if stage 8; then\n  costs=htk\n  score "$costs"\nfi', None),
    ],
)
def test_a_setting_that_would_be_lost_is_a_mistake(head, rest, fault):
    mistakes = list(Script(f'{head}\nstart_run "$@"\n{rest}\n').mistakes(RUN_OPTIONS))
    assert [one[: len(fault or "")] for one in mistakes] == ([fault] if fault else [])


def test_a_repeat_s_script_overrides_a_computed_setting_without_a_mistake():
    text = Script('folds=$(cat n)\nstart_run "$@"\n').with_settings({"folds": ["3"]})
    assert list(Script(text).mistakes(RUN_OPTIONS)) == []
    assert run("bash", "-c", f"start_run() {{ echo $folds; }}\n{text}").stdout == "3\n"


@pytest.mark.parametrize("name", ["mfcc_cmn", "mva", "vts", "hybrid"])
def test_a_system_is_no_front_end(name):
    with pytest.raises(PyfrontError, match=r"export_feats\.sh --system"):
        load_frontend(name)


@pytest.mark.parametrize("name", ["auditory", "pncc"])
def test_a_name_with_two_meanings_is_no_configuration(name):
    assert "names both a system and" in pyfront("compute-feats", "--config", name, "scp:-", "ark:-", ok=False).stderr


def test_a_front_end_s_defaults_are_those_of_the_corrected_systems(tmp_path):
    (tmp_path / "config").write_text("TARGETKIND = MFCC\nSOURCERATE = 1250\nTARGETRATE = 100000\nLOFREQ = 200\n")
    np.testing.assert_array_equal(
        load_frontend({"type": "hcopy", "low_freq": 200})(vowel()), load_frontend(tmp_path / "config")(vowel())
    )
    assert load_frontend({"type": "mfcc", "denoise": {"type": "wiener"}}).denoise.noise_smoothing == 0.8


@pytest.fixture
def train(tmp_path):
    return tone_data_dir(tmp_path / "train", ["up", "down"], 8, 0)


def test_no_transform_is_applied_twice_or_left_out(train, tmp_path):
    raw, out = tone_data_dir(tmp_path / "raw", ["up", "down"], 8, 0), tmp_path / "out"
    step("export_feats", "--system=mfcc_mvn", train)
    step("make_feats", "--system=mfcc_mvn", raw)
    pyfront("subset-data-dir", train, 6, tmp_path / "part")
    said = step("train", f"--system=mfcc_mvn{QUICK}", tmp_path / "part", tmp_path / "twice", ok=False).stderr
    assert "have been through deltas, cmvn, and the system's transforms would apply that again" in said
    step("train", f"--system=mfcc_mvn{QUICK}", raw, tmp_path / "on raw")
    assert "would apply that again" in step("decode", tmp_path / "on raw", train, out, ok=False).stderr
    step("export_feats", "--system=mfcc_cmn", train)
    step("train", f"--system=mfcc{QUICK}", train, tmp_path / "on exported")  # which adds only deltas
    assert "had been through cmvn" in step("decode", tmp_path / "on exported", raw, out, ok=False).stderr


def test_training_speech_is_not_enhanced_by_mistake(train, tmp_path):
    system = "--system=mfcc@enhance={command: cat}"
    assert "--for-training true or false" in step("export_feats", system, train, ok=False).stderr
    step("make_feats", system, train)
    assert "--for-training" in step("train", system, train, tmp_path / "exp", ok=False).stderr


def test_words_in_two_letter_cases_are_one_mistake_unless_both_are_listed(train, tmp_path):
    (train / "text").write_text((train / "text").read_text().replace("down", "Up"))
    step("make_feats", "--system=mfcc", train)
    assert "letter case: Up/up" in step("train", f"--system=mfcc{QUICK}", train, tmp_path / "exp", ok=False).stderr
    step("train", f"--system=mfcc{QUICK}@model.vocabulary=[up, Up]", train, tmp_path / "exp")
    assert Recognizer.load(tmp_path / "exp").model.words == ["Up", "up"]


def test_words_that_look_like_noises_are_named_beside_the_table_or_counted(tmp_path):
    options = *tiny_run(tmp_path), "--stop-stage=6"
    for old, new in (("down", "[cough]"), ("up", "[laugh]")):
        for text in tmp_path.glob("corpus/*/text"):
            text.write_text(text.read_text().replace(old, new))
        if old == "down":
            assert "[cough] not scored" in recipe(tmp_path, *options).stdout
    assert "leaves no words to score" in recipe(tmp_path, *options, ok=False).stderr
    recipe(tmp_path, *options, "--scoring-opts", "--count-non-words")
    assert [int(row["words"]) for row in results(tmp_path)] == [(tmp_path / "corpus/test/text").read_text().count("[")]


def test_a_row_holds_one_model(train, tmp_path):
    swapped, sets = tone_data_dir(tmp_path / "swapped", ["down", "up"], 8, 0), {"a": 1, "b": 2}
    tests = [tone_data_dir(tmp_path / name, ["up", "down"], 2, seed) for name, seed in sets.items()]
    step("make_feats", "--system=mfcc", train, swapped, *tests)
    for data in (train, swapped):
        step("train", f"--system=mfcc{QUICK}", data, tmp_path / f"{data.name}_model")
    folders = []
    for model, test in (("train", "a"), ("swapped", "b"), ("swapped", "a"), ("train", "b")):
        folders.append(tmp_path / f"decoded/{model}_{test}")
        step("decode", tmp_path / f"{model}_model", tmp_path / test, folders[-1])
        step("score", tmp_path / test, folders[-1])
    step("results", *folders, cwd=tmp_path)
    assert [(row["system"].endswith("#2"), float(row["wer"]) > 0) for row in results(tmp_path)] == [
        *[(False, False)] * 2,
        *[(True, True)] * 2,
    ]
    edit(folders[0] / "text", "up", "down")
    assert "run steps/score.sh on it" in step("results", *folders, cwd=tmp_path, ok=False).stderr
    step("score", tmp_path / "a", folders[0])
    with open(folders[0] / "results.csv") as stream:
        assert next(csv.DictReader(stream))["system"].endswith("@hypotheses=edited")


def test_audio_that_a_script_finds_in_a_list_is_read_again(tmp_path):
    (tmp_path / "files.txt").write_text(f"{tmp_path}/a.wav\n")
    (tmp_path / "wav.scp").write_text(f"a xargs cat <{tmp_path}/files.txt |\n")
    (tmp_path / "utt2spk").write_text("a a\n")
    for seconds in (0.5, 1.0):
        write_wav(tmp_path / "a.wav", vowel(seconds))
        step("make_feats", "--config=mfcc", tmp_path)
        assert len(dict(read_matrices(f"scp:{tmp_path}/feats.scp"))["a"]) == 100 * seconds - 2


def test_kim_s_pncc_gives_the_times_of_the_recording(train, tmp_path):
    starts = []
    for name, frontend in (("kim", "kim_pncc"), ("ours", "pncc")):
        system = f"--system=pncc@frontend={frontend}{QUICK}"
        step("make_feats", system, f"--out-dir={tmp_path / name}", train)
        step("train", system, tmp_path / name / "train", tmp_path / name / "exp")
        recognizer = Recognizer.load(tmp_path / name / "exp")
        results = map(recognizer.recognize_file, read_table(train / "wav.scp").values())
        starts.append(np.mean([(result.segments[0].start + result.segments[-1].end) / 2 for result in results]))
    assert starts[0] == pytest.approx(starts[1], abs=0.002)
