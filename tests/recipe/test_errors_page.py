"""errors.html in a real browser, and an enhancer's measures."""

import csv
import json
import shutil

import numpy as np
import pystoi
import pytest
import soundfile
from helpers import ROOT, recipe, run, tiny_run, tone_aurora, tone_data_dir, vowel, write_tables, write_wav

from pyfront.enhancers.base import Enhancer
from pyfront.io.tables import read_table
from pyfront.scoring.quality import si_sdr

HOSTILE = "<script>window.ran=1</script>x"
SMOOTH = "import numpy\ndef enhance(x, rate):\n    return numpy.convolve(x, [0] * 200 + [0.2, 0.6, 0.2])\n"


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    """A run of a system with and without an enhancer, whose report has then been moved."""
    home = tmp_path_factory.mktemp("page")
    options = tiny_run(home)
    tone_data_dir(home / "corpus/test", ["up", "down"], 6, 1)
    texts = read_table(home / "corpus/test/text") | {"s10-000": f"up {HOSTILE}"}
    write_tables(home / "corpus/test", text=texts)
    write_wav(home / "noises/hiss.wav", 1000 * np.random.RandomState(0).randn(80000))
    (home / "smooth.py").write_text(SMOOTH)
    (home / "<b>x.yaml").write_text("from: tiny.yaml\nenhance: smooth.py\ndecoder: {insertion_penalty: -3000}\n")
    recipe(home, *options, f"--systems={home}/tiny.yaml {home}/<b>x.yaml", f"--noise-dir={home}/noises", "--snrs=20 -5")
    shutil.copytree(home / "exp/kaldi/report", home / "else where")
    return home


@pytest.fixture
def page(browser, home):
    page, faults = browser.new_page(), []
    page.on("pageerror", lambda error: faults.append(error))
    page.on(
        "request",
        lambda request: request.url.startswith(((home / "else where").as_uri(), "data:")) or faults.append(request.url),
    )
    page.goto((home / "else where/report.html").as_uri())
    page.click("text=Explore the errors")
    page.wait_for_selector("article")
    yield page
    assert faults == []


def errors_by_key(home, system):
    files = home.glob(f"exp/kaldi/{system}/clean/decode_*/wer_details/per_utt")
    rows = (line.split() for file in files for line in file.read_text().splitlines() if " #csid " in line)
    return {row[0]: sum(map(int, row[3:])) for row in rows}


def keys(page):
    return page.locator("article b").all_inner_texts()


def test_it_sorts_by_errors_and_filters_by_condition_speaker_and_word(page, home):
    errors = errors_by_key(home, "tiny")
    assert [errors[key] for key in keys(page)] == sorted(errors.values(), reverse=True) and len(errors) == 18
    page.select_option("#condition", label="set own, hiss, -5 dB")
    page.select_option("#speaker", label="s11")
    assert sorted(keys(page)) == ["s11-001-test_own-hiss-SNR-5", "s11-004-test_own-hiss-SNR-5"]
    page.select_option("#condition", label="all")
    page.select_option("#speaker", label="all")
    page.fill("#word", HOSTILE.upper())
    assert {key[:7] for key in keys(page)} == {"s10-000"} and page.inner_text("#count") == "Showing 3 of 3."


def test_it_compares_two_systems_and_marks_each_error(page, home):
    first, second = errors_by_key(home, "tiny"), errors_by_key(home, "<b>x")
    page.select_option("#other", label="<b>x")
    page.select_option("#order", "better")
    differences = [second[key] - first[key] for key in keys(page)]
    assert differences == sorted(differences, reverse=True) and differences[0] > 0
    marked = [article.locator(".column > :is(.S, .D, .I)").count() for article in page.locator("article").all()]
    assert marked == [first[key] + second[key] for key in keys(page)]
    assert page.locator(".column > .D").first.evaluate("one => getComputedStyle(one, '::after').content") == '"D"'
    page.click("text=Results by speaker")
    assert page.locator("#speakers tr").count() == 4 and page.locator("#confusions table").count() == 2


def test_users_text_stays_text(page):
    page.fill("#word", HOSTILE)
    assert HOSTILE in page.locator("article").first.inner_text() and page.evaluate("window.ran") is None
    page.click("text=Back to the report")
    assert "<b>x" in page.inner_text("table") and page.evaluate("window.ran") is None


def test_a_clip_plays_clean_degraded_and_enhanced_with_its_words(page):
    page.select_option("#system", label="<b>x")
    page.select_option("#condition", label="set own")
    page.check("#playable")
    article = page.locator("article").first
    assert [text.partition(":")[0] for text in article.locator("figcaption").all_inner_texts()] == [
        "Clean",
        "Degraded",
        "Enhanced by <b>x",
    ]
    assert article.locator(".spectrogram span").count() >= 3 and "holds audio from the corpus" in page.inner_text(
        "body"
    )
    article.locator("audio").last.evaluate("audio => (window.clip = audio).play()")
    page.wait_for_function("window.clip.currentTime > 0.05 && document.querySelector('article img').naturalWidth > 0")


def test_aurora_2_s_audio_is_linked_and_not_copied(tmp_path):
    (tmp_path / "tiny.yaml").write_text("from: mfcc\nmodel: {schedule: [{passes: 1}]}\n")
    recipe(
        tmp_path / "w",
        "--corpus=aurora2",
        f"--corpus-dir={tone_aurora(tmp_path / 'a')}",
        f"--systems={tmp_path}/tiny.yaml",
        "--nj=1",
    )
    report = tmp_path / "w/exp/aurora2/report"
    assert {path.suffix for path in (report / "audio").iterdir()} == {".jpg"}
    assert f"{(tmp_path / 'a').as_uri()}/speechdata/test" in (report / "errors.html").read_text()
    assert "C (N1; through another channel)" in (report / "overview.md").read_text()


def test_the_tables_measures_are_those_of_pystoi_on_the_enhanced_data_dir(home):
    noisy, enhanced = home / "data/kaldi/test_own", home / "exp/kaldi/<b>x/clean/enhanced/test_own"
    files = {key: path for key, path in read_table(enhanced / "wav.scp").items() if key.endswith("SNR-5")}
    clean = {key: soundfile.read(path)[0] for key, path in read_table(noisy / "utt2clean").items()}
    direct = [pystoi.stoi(clean[key], soundfile.read(path)[0], 8000) for key, path in files.items()]
    with open(home / "else where/conditions.csv") as file:
        [row] = [
            row
            for row in csv.DictReader(file)
            if (row["system"], row["scope"], row["snr"]) == ("<b>x", "condition", "-5")
        ]
    assert float(row["stoi"]) == pytest.approx(np.mean([one for one in direct if one != 1e-5]), abs=0.002)
    assert -8 < float(row["si_sdr_unenhanced"]) < -3 and float(row["si_sdr"]) > float(row["si_sdr_unenhanced"])
    assert "STOI after" in (home / "exp/results.md").read_text()
    assert {path.suffix for path in (home / "else where").glob("mean_accuracy.*")} == {".png", ".pdf", ".svg"}


def test_si_sdr_is_that_of_torchmetrics():
    import torch
    from torchmetrics.functional.audio import scale_invariant_signal_distortion_ratio

    clean, noise = vowel(1), vowel(1, seed=1)[::-1] + 50
    expected = scale_invariant_signal_distortion_ratio(
        *map(torch.tensor, (0.3 * clean + 0.1 * noise, clean)), zero_mean=True
    )
    assert si_sdr(0.3 * clean + 0.1 * noise, clean) == pytest.approx(float(expected), abs=1e-6)


@pytest.mark.parametrize(("delay", "gain"), [(300, 0.5), (-40, 0.5), (7, -0.5)])
def test_an_enhancer_s_delay_is_removed_before_the_unenhanced_signal_is_mixed_in(tmp_path, delay, gain):
    (tmp_path / "late.py").write_text(
        f"import numpy\ndef enhance(x, rate):\n    return {gain} * numpy.roll(x, {delay})\n"
    )
    sound = np.pad(vowel(1) * np.hanning(8000), 400)
    enhancer, _ = Enhancer.from_system({"type": str(tmp_path / "late.py"), "mix": 0.2})
    np.testing.assert_allclose(enhancer.apply(sound, 8000), (0.8 * gain + 0.2) * sound, atol=0.01)


def test_a_function_s_own_argument_mix_stays_its_own(tmp_path):
    (tmp_path / "own.py").write_text("def enhance(x, rate, mix=1):\n    return mix * x\n")
    enhancer, _ = Enhancer.from_system({"type": str(tmp_path / "own.py"), "mix": 3})
    np.testing.assert_allclose(enhancer.apply(vowel(), 8000), 3 * vowel(), atol=0.01)


def test_the_step_alone_turns_segments_into_files(tmp_path):
    (tmp_path / "half.py").write_text("def enhance(x, rate):\n    return x / 2\n")
    sound = 2 * vowel(1, 16000)
    tables = {"wav_scp": {"r": write_wav(tmp_path / "r.wav", sound, 16000)}, "segments": {"a": "r 0.25 0.5"}}
    data = write_tables(tmp_path / "data", **tables, text={"a": "x"}, utt2spk={"a": "s"})
    run(ROOT / "steps/enhance.sh", f"--system=mfcc@enhance={tmp_path}/half.py", data, tmp_path / "out")
    assert (soundfile.read(read_table(tmp_path / "out/wav.scp")["a"], dtype="int16")[0] == sound[4000:8000] / 2).all()
    assert (
        not (tmp_path / "out/segments").exists()
        and json.loads((tmp_path / "out/quality.json").read_text())["conditions"] == []
    )
