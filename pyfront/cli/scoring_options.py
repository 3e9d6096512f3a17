"""The options that `pyfront compute-wer` and the steps that score have in common."""

from argparse import Namespace
from dataclasses import fields
from typing import get_args

from pyfront.cli.parser import Parser
from pyfront.scoring.alignment import Costs
from pyfront.scoring.spelling import SpellingOptions


def add_scoring_options(parser: Parser) -> None:
    text = "whose costs align words; sclite also turns on the next two switches, and then counts as `sclite -D` does"
    parser.option("--costs", "kaldi", text, choices=get_args(Costs))
    parser.switch("--count-non-words", None, "score sil, <s>, [noise], <unk> and the like as words, as Kaldi does")
    parser.switch("--ignore-case", None, "take capitals and small letters for the same")
    parser.switch("--ignore-punctuation", None, "leave out commas, full stops and the like")
    parser.option("--ignore", None, "words to leave out of both sides, such as 'uh um'", metavar="WORDS")


def read_scoring_options(arguments: Namespace) -> SpellingOptions:
    return SpellingOptions(**{field.name: vars(arguments)[field.name] for field in fields(SpellingOptions)})
