"""Lexicons and language models as they come, and the transducers that are made of them."""

import gzip
import math

import pytest
from helpers import pyfront, write_tables

from pyfront import PyfrontError
from pyfront.kaldi import arpa
from pyfront.kaldi.lexicon import read_lexicon
from pyfront.kaldi.preparation import unigram_costs
from pyfront.kaldi.vocabulary import Vocabulary

PLAIN = "READ R IY D\nREAD R EH D\nRED R EH D\nA AH\nARE AH R\n"
ARPA = """\\data\\
ngram 1=6
ngram 2=3

\\1-grams:
-0.7 </s>
-99 <s> -0.2
-0.5 read -0.3
-0.6 red -0.1
-0.9 a 0
-1.1 unsayable -0.4

\\2-grams:
-0.1 <s> read
-0.4 read red
-0.2 red unsayable

\\end\\
"""


def saved(folder, content, name="file"):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder / name


@pytest.mark.parametrize(
    "content",
    [
        ";;; CMUdict\nREAD  R IY1 D\nREAD(2)  R EH1 D\nRED  R EH1 D\nA  AH0\nA(1)  AH1\nARE AH2 R # a remark\n",
        "# mine\n\n" + PLAIN.replace(" ", "\t").replace("\n", " \r\n"),
        "".join(line.replace(" ", " 1.0 ", 1) for line in PLAIN.splitlines(True)),
        "".join(line.replace(" ", "\t1\t0.2\t1.1\t0.9\t", 1) for line in PLAIN.splitlines(True)),
        "SENT-END [] sil\n<s> SIL\n" + PLAIN.replace("\n", " sp\n").replace("RED ", "RED [RED] "),
        gzip.compress(PLAIN.encode()),
        PLAIN.encode("utf-16"),
        b";;; d\xe9j\xe0\n" + PLAIN.encode(),
    ],
    ids=["cmudict", "windows", "lexiconp", "silprob", "htk", "gzip", "utf-16", "latin-1"],
)
def test_every_form_of_a_lexicon_is_the_same_lexicon(tmp_path, content):
    red = ("R", "EH", "D")
    expected = {"READ": {("R", "IY", "D"): 1, red: 1}, "RED": {red: 1}, "A": {("AH",): 1}, "ARE": {("AH", "R"): 1}}
    assert read_lexicon(saved(tmp_path, content)) == expected


def test_what_only_looks_like_a_mark_stays(tmp_path):
    found = read_lexicon(saved(tmp_path, "#SHARP-SIGN SH\n;SEMI-COLON S\n(PAREN P\nma 0.25 m a1\n"))
    assert list(found) == ["#SHARP-SIGN", ";SEMI-COLON", "(PAREN", "ma"] and found["ma"] == {("m", "a1"): 0.25}
    assert read_lexicon(saved(tmp_path, "y 1 r\nda d a\n"))["y"] == {("1", "r"): 1}
    assert read_lexicon(saved(tmp_path, "net 0,5 n\n")) == {"net": {("n",): 0.5}}
    assert read_lexicon(saved(tmp_path, "one 1 7\ntwo 0.5 2\n")) == {"one": {("1", "7"): 1}, "two": {("2",): 0.5}}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("A AH\nB\n", "line 2: B has no phones"),
        ("A 1.5 AH\n", "line 1: A has the probability 1.5"),
        ("", "holds no"),
        ("A 1 AH\nB n/a B\nC 1 S", "line 2: the probability is missing"),
    ],
)
def test_a_bad_lexicon_gives_its_line(tmp_path, content, cause):
    with pytest.raises(PyfrontError, match=cause):
        read_lexicon(saved(tmp_path, content))


@pytest.mark.parametrize(
    "content",
    [
        "A model.\nIt starts at \\data\\\n\\1-grams:\np_1 wd_1 bo_wt_1\n\\end\\\n" + ARPA,
        ARPA.replace(" ", "\t").replace("\n", "\r\n"),
        ARPA.replace("s>", "S>").replace("-99", "-inf"),
        gzip.compress(ARPA.encode()),
    ],
)
def test_every_form_of_a_language_model_is_the_same_model(tmp_path, content):
    assert list(arpa.ngrams(saved(tmp_path, content))) == list(arpa.ngrams(saved(tmp_path, ARPA, "plain")))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (PLAIN, "not an ARPA file"),
        (ARPA[:-7], "cut off"),
        (ARPA.replace("-0.4 read red", "-0.4 read"), "line 15: expected a log probability, 2 words"),
        (ARPA.replace("-0.6 red", "-0,6 red"), "line 9"),
        (ARPA.replace("-0.7 </s>\n", ""), "needs the unigrams"),
    ],
)
def test_a_bad_language_model_is_refused(tmp_path, content, cause):
    with pytest.raises(PyfrontError, match=cause):
        arpa.words_of(saved(tmp_path, content))


def test_the_transcripts_decide_on_the_letter_case_and_every_gap_is_counted(tmp_path):
    files = saved(tmp_path, PLAIN.lower(), "lexicon"), saved(tmp_path, ARPA.replace(" a ", " A "), "lm")
    vocabulary = Vocabulary([["READ", "IT"], ["IT", "ARE", "<UNK>"]], *files)
    assert vocabulary.recognised == {"read": "READ", "red": "RED", "A": "A"}
    assert list(vocabulary.lexicon) == ["A", "ARE", "READ", "RED"]
    untrained, unsaid, untested = vocabulary.gaps({"test": [["ARE", "RED"]]})
    assert untrained.endswith("(occurrences: 2): IT") and unsaid.endswith(": unsayable") and untested.endswith(": ARE")
    with pytest.raises(PyfrontError, match="none of the transcripts' words"):
        Vocabulary([["EINS"]], *files)


def test_the_unigram_sums_to_one_and_a_large_lexicon_does_not_swamp_it():
    costs, end = unigram_costs({"a": 90, "b": 10}, ["a", "b", *map(str, range(10_000))], sentences=20)
    assert sum(math.exp(-cost) for cost in (*costs.values(), end)) == pytest.approx(1)
    assert math.exp(-costs["a"]) > 0.7 and costs["b"] - costs["a"] == pytest.approx(math.log(9), abs=1e-3)


def test_kaldi_finds_homophones_and_backs_off_with_the_model_s_own_weights(tmp_path, kaldi):
    saved(tmp_path, PLAIN.replace("READ R EH", "READ 0.5 R EH"), "lexicon"), saved(tmp_path, ARPA, "lm")
    write_tables(tmp_path / "data", text={"u": "READ RED IT sil"})
    pyfront("prepare-lang", "--lexicon=lexicon", "--lm=lm", "data", "my lang", cwd=tmp_path)
    (tmp_path / "my lang/said").write_text(
        "".join(f"{n} {n + 1} {p}\n" for n, p in enumerate(["R", "EH", "D"] * 2)) + "6\n"
    )
    path = kaldi(
        """fsttablecompose L_disambig.fst G.fst | fstdeterminizestar | fstrmsymbols phones/disambig.int | fstarcsort >LG
        fstcompile --acceptor --isymbols=phones.txt said | fstcompose - LG | fstshortestpath | fsttopsort |
        fstprint --osymbols=words.txt""",
        tmp_path / "my lang",
    )
    rows = [line.split() for line in path.splitlines()]
    assert [row[3] for row in rows if len(row) > 3 and row[3] != "<eps>"] == ["READ", "RED"]
    # Two bigrams, a backoff to the end, a pronunciation of one half, and no silence in three places.
    cost = (0.1 + 0.4 + 0.1 + 0.7) * math.log(10) + 4 * math.log(2)
    assert sum(float(row[-1]) for row in rows if len(row) in (2, 5)) == pytest.approx(cost, abs=0.01)
    words = dict(map(reversed, map(str.split, (tmp_path / "my lang/words.txt").read_text().splitlines())))
    assert [words[one] for one in (tmp_path / "my lang/text.int").read_text().split()[1:]] == ["READ", "RED", "<unk>"]


@pytest.mark.parametrize("lexicon", [PLAIN, "A AH\n"], ids=["an order more", "an order less"])
def test_kaldi_takes_a_model_whatever_orders_are_left_of_it(tmp_path, kaldi, lexicon):
    saved(tmp_path, ARPA.replace("\\end", "\\3-grams:\n-0.1 <s> read red 0\n\\end"), "lm")
    write_tables(tmp_path / "data", text={"u": "a"})
    pyfront("prepare-lang", f"--lexicon={saved(tmp_path, lexicon)}", "--lm=lm", "data", "lang", cwd=tmp_path)
    arcs = kaldi("fstprint --isymbols=lang/words.txt lang/G.fst", tmp_path).split()
    assert (arcs.count("a"), arcs.count("red")) == (1, 3 * (lexicon == PLAIN))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a 0.5 x y\nb 0.25 y\nc z x\n", {"a": {("x", "y"): 0.5}, "b": {("y",): 0.25}, "c": {("z", "x"): 1}}),
        ("儿 er2\n爱 ai4\n", {"儿": {("er2",): 1}, "爱": {("ai4",): 1}}),
        ("err er2\neye ay1\n", {"err": {("er",): 1}, "eye": {("ay",): 1}}),
    ],
)
def test_probabilities_count_line_by_line_and_tones_are_not_stress(text, expected, tmp_path):
    (tmp_path / "lexicon").write_text(text)
    assert read_lexicon(tmp_path / "lexicon") == expected


@pytest.mark.parametrize("word", ["\u3000", "\xa0", "\u200b", "a\u2009b"])
def test_only_ascii_blanks_part_the_words_of_a_language_model(word, tmp_path):
    (tmp_path / "lm").write_text(ARPA.replace("unsayable", word))
    assert arpa.words_of(tmp_path / "lm") == ["read", "red", "a", word]


def test_a_grammar_can_use_words_that_the_language_model_lacks(tmp_path):
    (tmp_path / "lm").write_text(ARPA)
    (tmp_path / "lexicon").write_text(PLAIN)
    vocabulary = Vocabulary([["read"]], tmp_path / "lexicon", tmp_path / "lm")
    assert "are" in vocabulary.lexicon and "are" not in vocabulary.recognised.values()
