"""The text normalisers, and the choice of one."""

import jiwer
import pytest
from helpers import WHISPER, command

from pyfront import PyfrontError
from pyfront.scoring.normalizers import fitting_normalizer, fitting_unit, normalizer

SENTENCES = [
    "May 2nd, 1965", "about 25,000 people.", "It's kinda the cause of Mr. O'Neil's colour, dunno",
    "[music] Um, $5.50 or 3%", "ONE HUNDRED AND TWENTY-THREE", "I won't (really) naïve", "oh oh seven",
]  # fmt: skip


@pytest.mark.pretrained
def test_english_is_whisper_s_own(shared):
    from transformers import AutoTokenizer

    files = sorted(shared.glob("corpora/librispeech_test_other/*/*/*.trans.txt"))
    texts = [*SENTENCES, *(line.split(" ", 1)[1] for file in files for line in file.read_text().splitlines())]
    theirs = AutoTokenizer.from_pretrained(WHISPER).normalize
    assert len(texts) > 100 and [normalizer("english")(text).split() for text in texts] == [
        theirs(text).split() for text in texts
    ]


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("digits", " 53, 2-0. Oh, FIVE!", "five three two zero zero five"),
        ("basic", "¿Qué TAL? [ruido] हिन्दी।", "qué tal हिन्दी"),
        ("english", "Don\N{RIGHT SINGLE QUOTATION MARK}t", "do not"),
        ("none", "As, it IS", "As, it IS"),
    ],
)
def test_each_gives_the_documented_words(name, text, words):
    assert normalizer(name)(text).split() == words.split()


@pytest.mark.parametrize(
    ("references", "languages", "name"),
    [
        (["one oh five", "zero two"], ["en"], "digits"),
        (["yes", "no", "three", "left", "nine"], [], "digits"),
        (["JUNE EIGHTEENTH NINETEEN SIXTY EIGHT"], [], "english"),
        (["WHY IT MIGHT HAVE BEEN IN THE WORKHOUSE"], [], "english"),
        (["lights off"], ["en"], "english"),
        (["Das ist ein Satz, in dem was steht", "het is in de tuin of niet"], [], "basic"),
        (["the one"], ["en", "de"], "basic"),
        (["καλημέρα"], ["en"], "basic"),
    ],
)
def test_the_choice_fits_the_corpus_and_language(references, languages, name):
    assert fitting_normalizer(references, languages) == name


def test_a_script_without_spaces_is_scored_by_character_unless_it_is_segmented_and_taken_verbatim():
    assert fitting_unit(["今日はいい天気ですね"], False) == fitting_unit(["今天 天气 很好"], True) == "char"
    assert fitting_unit(["今天 天气 很好"], False) == fitting_unit(["안녕하세요 여러분"], True) == "word"


def scored(capsys, tmp_path, reference, hypothesis, *options):
    (tmp_path / "ref").write_text(f"u1 {reference}\n")
    (tmp_path / "hyp").write_text(f"u1 {hypothesis}\n")
    return command(capsys, "compute-wer", *options, tmp_path / "ref", tmp_path / "hyp").out


def test_compute_wer_stops_at_other_conventions_unless_it_is_given_a_normaliser(capsys, tmp_path):
    pair = "MAY SECOND NINETEEN SIXTY FIVE IT RAINED", "May 2nd, 1965, it reigned."
    with pytest.raises(PyfrontError, match="--normalize"):
        scored(capsys, tmp_path, *pair)
    assert "[ 1 / 5," in scored(capsys, tmp_path, *pair, "--normalize=english")


def test_the_character_error_rate_is_jiwer_s_without_spaces(capsys, tmp_path):
    pair = "the cat sat down", "a cat sad downs"
    expected = 100 * jiwer.cer(*(text.replace(" ", "") for text in pair))
    assert scored(capsys, tmp_path, *pair, "--unit=char").startswith(f"%WER {expected:.2f} ")
