"""Scoring knows its input by content, and says when errors are not the recogniser's."""

import gzip

import pytest
from helpers import ROOT, command, run, write_tables

from pyfront import PyfrontError
from pyfront.io.transcripts import parse_transcripts

WORDS = {"a": ["one", "two"], "b": ["nine"]}
FORMS = {
    "kaldi": "a one two\nb nine\n",
    "trn": "one two (a)\nnine(b)\n",
    "sphinx": "one two (a -1234)\nnine (b -99)\n",
    "ctm": ";; made\na 1 0.50 0.2 two 0.9\na 1 0.10 0.3 one 0.8\nb A 0 0.4 nine\n",
    "stm": ';; LABEL "O"\na A ann 2.0 3.5 <o,f0> two\na A ann 0.0 2.0 one\nb 1 bob 0 1.5 nine\n',
    "mlf": '#!MLF!#\n"*/a.lab"\none\n"two"\n.\n#!MLF!#\n"/x/b.lab"\n100 \'nine\'\n.\n',
    "nbest": '#!MLF!#\n"*/a.rec"\n0 5 one -2.5\n5 9 two -1\n///\n0 9 six -9.0\n.\n"*/b.rec"\n0 9 nine\n///\n.\n',
    "phones": '#!MLF!#\n"a.rec"\n0 1 w -1.5 one\n1 2 n -2.5\n2 3 t -1.0 two -7.5\n.\n"b.rec"\n0 1 s2 -1.0 n -2.0 nine\n'
    "1 2 s2 -1.0 ay -1.0\n2 3 s3 -1.0\n.\n",
}


@pytest.fixture
def wer(tmp_path, capsys):
    def wer(reference, hypothesis, *options):
        for name, text in (("ref", reference), ("hyp", hypothesis)):
            (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        out, err = command(capsys, "compute-wer", *options, tmp_path / "ref", f"ark:{tmp_path}/hyp")
        return out.split()[1], err

    return wer


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_words(form, wer):
    assert parse_transcripts(FORMS[form]).words({}) == WORDS
    assert wer(FORMS[form], gzip.compress(b"a one six\nb nine\n")) == ("33.33", "")


@pytest.mark.parametrize("text", ["a 1 2 3 4\nb 5 6 7 8\n", "a one (noise)\nb two (noise)\n"])
def test_kaldi_text_that_resembles_another_form_stays_kaldi_text(text):
    assert parse_transcripts(text).words({}) == {line[0]: line.split()[1:] for line in text.splitlines()}


def test_channels_stay_apart_and_unscored_stretches_are_left_out(wer):
    stm = "r A x 0.0 1.0 one\nr A gap 1.0 2.0 IGNORE_TIME_SEGMENT_IN_SCORING\nr B y 0.0 1.0 two\n"
    assert wer(stm, "r 2 0.0 0.5 two\nr 1 0.1 0.5 one\nr 1 1.2 0.5 six\n") == ("0.00", "")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("{ one / won } (a)\n", "alternatives"),
        ("one (a)\ntwo (b)\nsix\n", "trn"),
        ('#!MLF!#\n"*/a.lab" -> "labels"\n', "points to other files"),
        ('#!MLF!#\n"*/a.lab"\none\n"*/b.lab"\ntwo\n.\n', "no closing full stop"),
    ],
)
def test_what_cannot_be_scored_is_named(text, message):
    with pytest.raises(PyfrontError, match=message):
        parse_transcripts(text)


def test_non_words_are_left_out_and_named_unless_they_are_asked_for(wer):
    both = "a <s> SIL one [noise] </s>\n", "a one sp\n"
    figure, said = wer(*both)
    assert figure == "0.00" and "</s>, <s>, SIL, [noise], sp" in said
    assert wer(*both, "--count-non-words") == ("80.00", "")


def test_letter_case_is_remarked_on_or_ignored(wer):
    figure, said = wer("a ONE two\n", "a one two\n")
    assert figure == "50.00" and "only in letter case count as errors: ONE/one" in said
    assert wer("a ONE two\n", "a one two\n", "--ignore-case") == ("0.00", "")


def test_the_scoring_step_drops_silence_and_remarks_on_the_rest(tmp_path):
    data = write_tables(tmp_path / "data", utt2spk={"a": "s"}, text={"a": "sil ONE [noise] two sil"})
    result = run(ROOT / "steps/score.sh", data, write_tables(tmp_path / "decoded", text={"a": "one two"}))
    assert "[ 2 / 3," in result.stdout and "non-words: [noise]" in result.stderr and "ONE/one" in result.stderr
