"""Both scorers follow one set of rules, and stop where the two sides follow different conventions."""

import json

import pytest
from helpers import command, write_tables

from pyfront import PyfrontError
from pyfront.options import Parser
from pyfront.steps.score import score


@pytest.fixture(params=["compute-wer", "score"])
def counts(request, tmp_path, capsys):
    """A function that gives errors and words, from sentences that are separated by bars."""

    def count(said, heard, *options):
        sides = [dict(zip(("u1", "u2", "u3"), side.split("|"))) for side in (said, heard)]
        data = write_tables(tmp_path / "data", text=sides[0], utt2spk=dict.fromkeys(sides[0], "s"))
        out = write_tables(tmp_path / "out", text=sides[1])
        if request.param == "score":
            score(Parser("score", "", [*options, "--quiet", str(data), str(out)]))
            line = (out / "wer").read_text()
        else:
            line = command(capsys, "compute-wer", *options, data / "text", out / "text").out
        return " ".join(line.split()[3:6]).rstrip(",")

    return count


@pytest.mark.parametrize(
    ("said", "heard", "options", "expected"),
    [
        ("<s> go [cough] left </s>", "go(2) <unk> right", [], "1 / 2"),
        ("go [cough] left", "go left", ["--count-non-words"], "1 / 3"),
        ("GO [cough] LEFT", "go left", ["--costs=sclite"], "1 / 3"),
        ("go uh left", "um go left", ["--ignore=uh um"], "0 / 2"),
        ("we polish Polish shoes|a b", "we polish polish shoes|a b", [], "1 / 6"),
        ("der Weg ist weg|das Haus", "der weg ist weg|das Haus", [], "1 / 6"),
        ("GO LEFT", "stop", [], "2 / 2"),
        ("Go, now.|Is it?", "Go now.|Is it.", [], "2 / 4"),
        ("don't go|el col\xb7legi", "don\u2019t go|el calaix", [], "1 / 4"),
        ("at 9 a.m. sharp", "at 9 sharp", [], "1 / 4"),
        ("don't say 3.5", '"Don\'t" - say 3.5!', ["--ignore-case", "--ignore-punctuation", "--ignore=-"], "0 / 3"),
    ],
)
def test_the_counts(counts, said, heard, options, expected):
    assert counts(said, heard, *options) == expected


@pytest.mark.parametrize(
    ("said", "heard", "option", "forgiven", "counted"),
    [
        ("GO LEFT|STOP", "go left|top", "--ignore-case", "1 / 3", "3 / 3"),
        ("go to paris", "go to Paris", "--ignore-case", "0 / 3", "1 / 3"),
        ("The end of the day|So so", "the end of the day|so so", "--ignore-case", "0 / 7", "2 / 7"),
        ("go left|stop", "go, left.|stop", "--ignore-punctuation", "0 / 3", "2 / 3"),
        ("mr. x said go on|stop", "mr. x said, go on.|stop.", "--ignore-punctuation", "0 / 6", "3 / 6"),
        ("go , left|stop", "go left|stop", "--ignore-punctuation", "0 / 3", "1 / 4"),
        ("你好\uff0c世界\u3002", "你好世界", "--ignore-punctuation", "0 / 4", "2 / 6"),  # by character
    ],
)
def test_different_conventions_need_a_choice(counts, said, heard, option, forgiven, counted):
    with pytest.raises(PyfrontError, match=f"give --normalize or {option} to score"):
        counts(said, heard)
    assert (counts(said, heard, option), counts(said, heard, f"{option}=false")) == (forgiven, counted)


def test_silence_on_one_side_needs_a_choice_with_sclite_s_costs(counts):
    with pytest.raises(PyfrontError, match="only one side marks silence"):
        counts("sil go sil", "go", "--costs=sclite")
    assert counts("sil go sil", "go", "--costs=sclite", "--count-non-words=false") == "0 / 1"


def mlf(**sentences):
    return "#!MLF!#\n" + "".join(f'"{name}"\n' + "\n".join([*text.split(), ".\n"]) for name, text in sentences.items())


def manifest(*rows):
    return "".join(json.dumps(dict(zip(("audio_filepath", "text", "offset"), row))) + "\n" for row in rows)


BY_FOLDER = mlf(**{"*/ann/s1.lab": "a b", "*/bob/s1.lab": "c d e", "*/bob/s2.lab": "f"})


@pytest.mark.parametrize(
    ("said", "heard", "expected"),
    [
        (BY_FOLDER, mlf(**{"/out/bob/s1.rec": "c d", "/out/ann/s1.rec": "a b", "s2.rec": "f"}), "1 / 6"),
        (BY_FOLDER, mlf(**{"out/bob/s1.rec": "c d e"}), "3 / 6"),
        (BY_FOLDER, "ann/s1 a b\nbob/s1 c d e\ns2 x\n", "1 / 6"),
        (BY_FOLDER, mlf(**{"*/s1.rec": "a b"}), "cannot tell which of ann/s1, bob/s1"),
        (manifest(("x/a.wav", "p q", 0), ("x/a.wav", "r", 2.5)), manifest(("y/a.flac", "r", 2.50001)), "2 / 3"),
        (manifest(("a.wav", "p", 0), ("b.wav", "q", "0:01.5")), manifest(("a.wav", "p", 0.3), ("b.wav", "x")), "1 / 2"),
        (
            manifest(("a.wav", "p", 0), ("a.wav", "q", 2), ("b.wav", "r", 1)),
            manifest(("a.wav", "q", 2), ("b.wav", "r", 7)),
            "2 / 3",
        ),
        (manifest(("sp.1", "p"), ("sp.2", "q")), "sp.1 p\nsp.2 x\n", "1 / 2"),
        ("hello there\ngood day\nplease call\n", "hello there\ngood way\nplease call\n", "look like its first words"),
        (manifest(("clips/a.1.mp3", "p q"), ("clips/b.mp3", "r")), "a.1 p x\nb.mp3 r\n", "1 / 3"),
        ("u1 go\n", "v1 go\n", "no id of"),
        ("go on\nstop it\n", "no on\nstopped it\n", "--ref-format lines"),
    ],
    ids=range(12),
)
def test_files_are_matched_by_as_much_of_their_names_as_it_takes(said, heard, expected, tmp_path, capsys):
    for name, text in (("ref", said), ("hyp", heard)):
        (tmp_path / name).write_text(text)
    try:
        outcome = command(capsys, "compute-wer", tmp_path / "ref", tmp_path / "hyp").out
    except PyfrontError as error:
        outcome = str(error)
    assert expected in outcome
