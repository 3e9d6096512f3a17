"""wer_details equals what Kaldi's align-text and the scripts of its utils/scoring write."""

import hashlib

import numpy as np
from helpers import command, write_tables

WORDS = ["a", "to", "the", "naïve", "three", "antidisestablishmentarian"]
# SHA-256 of what wer_per_utt_details.pl, wer_per_spk_details.pl and wer_ops_details.pl wrote for the pairs below, when
# called as in Kaldi's score_kaldi_wer.sh, with LC_ALL=C. Kaldi's packages lack these scripts.
FROM_KALDI = {"per_utt": "476f09714fd68cfb", "per_spk": "411e1a97e9c4329f", "ops": "4aa00b0f78e2688a"}


def scored_pairs(folder, capsys):
    rng, keys = np.random.RandomState(0), [f"speaker{n % 7}-{n:03}" for n in range(200)]
    said, recognised = ({key: " ".join(rng.choice(WORDS, rng.randint(9))) for key in sorted(keys)} for _ in range(2))
    write_tables(folder / "data", text=said, utt2spk={key: key.partition("-")[0] for key in said})
    write_tables(folder / "out", text=recognised)
    command(capsys, "score", folder / "data", folder / "out")
    return folder / "out/wer_details"


def test_the_files_are_those_of_kaldi_s_scripts(tmp_path, capsys):
    details = scored_pairs(tmp_path, capsys)
    assert {name: hashlib.sha256((details / name).read_bytes()).hexdigest()[:16] for name in FROM_KALDI} == FROM_KALDI


def test_the_alignments_are_those_of_align_text(tmp_path, capsys, kaldi):
    lines = [line.split() for line in (scored_pairs(tmp_path, capsys) / "per_utt").read_text().splitlines()]
    ours = [
        [ref[0], *" ; ".join(map(" ".join, zip(ref[2:], hyp[2:]))).split()] for ref, hyp in zip(lines[::4], lines[1::4])
    ]
    theirs = kaldi("align-text --special-symbol='***' ark:data/text ark:out/text ark,t:-", tmp_path)
    assert len(ours) == 200 and ours == [line.split() for line in theirs.splitlines()]
