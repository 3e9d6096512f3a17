"""The commands behind the steps that train and use models."""

from pathlib import Path

from pyfront import config
from pyfront.cli import common
from pyfront.cli.parser import Parser, absolute, positive
from pyfront.cli.scoring_options import add_scoring_options, read_scoring_options
from pyfront.cli.step_options import (
    add_cmvn_dir,
    add_grammar_options,
    add_language_options,
    add_out_dir,
    add_trust_option,
    read_out_dirs,
    stats_folder,
)
from pyfront.cli.system_options import add_system_options, read_system_for
from pyfront.engine import journal
from pyfront.engine.jobs import Runner
from pyfront.errors import located, require
from pyfront.io.speakers import require_speakers
from pyfront.recipe.options import shown
from pyfront.recognition.trained import model_file
from pyfront.steps import prerequisites
from pyfront.steps.backends import Language
from pyfront.steps.describing import describe_decoding, describe_training
from pyfront.steps.export import Export
from pyfront.steps.feature_set import FeatureSet
from pyfront.steps.records import DECODING, TRAINING, Record, corpus_record, read_record, write_json
from pyfront.steps.scoring import Scoring
from pyfront.steps.tuning import Tuning


def train(parser: Parser) -> None:
    parser.jobs()
    add_system_options(parser, "mfcc_cmn", "its front end is not used")
    add_cmvn_dir(parser)
    add_language_options(parser)
    text = "train here, and write only final.mdl to EXP, so that systems which differ at test time share a training"
    parser.option("--passes-dir", None, text, type=absolute, metavar="DIR")
    parser.option(
        "--subset", None, "train on the Kth seeded subset of nine utterances in ten", type=positive, metavar="K"
    )
    parser.switch(
        "--reject", False, "also set thresholds for rejecting unknown speech, by training without some speakers"
    )
    text = "for --reject, state that each utterance without a speaker is by a different person"
    parser.switch("--distinct-speakers", False, text)
    parser.add_argument("data", type=absolute, metavar="DATA")
    parser.add_argument("out", type=absolute, metavar="EXP")
    arguments = parser.read()
    runner, data, out = Runner(arguments.cmd, arguments.nj), arguments.data, arguments.out
    require(out.resolve() != data.resolve(), "EXP must differ from DATA")
    system, passes = read_system_for(arguments, data), arguments.passes_dir or out
    if system.frontend != system.training_frontend:
        fault = f"{data} is enhanced, and {system.name} enhances only test speech; give make_feats.sh --for-training"
        require("enhancer" not in (FeatureSet(data).frontend() or {}), fault)
    Export.require_room(out)
    work = data, out, stats_folder(arguments, data, passes), passes, arguments.subset
    files = {name: Path(path) for name in ("lexicon", "lm") if (path := vars(arguments)[name])}
    if system.backend:
        require(not arguments.reject, f"--reject is for our own recogniser, and {system.name} has a back end")
        require(system.backend.takes_language or not files, f"the back end of {system.name} takes no --lexicon or --lm")
        prerequisites.train_backend(runner, system, Language.named(arguments.lexicon, arguments.lm, system), *work)
    else:
        require(not files, f"--lexicon and --lm are for a back end, as in {system.name}@backend=kaldi")
        rejects = arguments.reject or system.config.decoder.reject
        if rejects and not (arguments.distinct_speakers or corpus_record(data).get("distinct_speakers")):
            require_speakers(FeatureSet(data).tables, "--reject holds speakers out")
        thresholds = prerequisites.thresholds(runner, system, data, out, passes) if rejects else None
        prerequisites.train(runner, system, *work, thresholds)
    flags = [f"--experiment {arguments.experiment}"] * bool(arguments.experiment) + ["--isolated"] * arguments.isolated
    flags += [f"--{name} {path.name}" for name, path in files.items()]
    write_json(out / TRAINING, vars(describe_training(system, *work, flags)))


def tune(parser: Parser) -> None:
    parser.jobs()
    parser.option("--snr-range", "20 0", "the SNRs whose mean WER decides")
    parser.switch("--prefer-earlier", False, "take the first candidate within a standard error of the fewest errors")
    add_scoring_options(parser)
    add_grammar_options(parser)
    add_trust_option(parser)
    parser.add_argument("out", type=absolute, metavar="OUT", help="gets tuning.csv")
    parser.add_argument("candidates", nargs="+", metavar="NAME EXP DEV", help="EXP/final.mdl decodes the data dir DEV")
    arguments = parser.read()
    with located("--snr-range"):
        snr_range = config.convert(arguments.snr_range.split(), tuple[int, ...])
        require(len(snr_range) == 2, "give two SNRs")
    words, runner, scored = arguments.candidates, Runner(arguments.cmd, arguments.nj), {}
    require(len(words) % 3 == 0 and all(words), "give NAME, EXP and DEV for each candidate")
    for name, exp, data in zip(words[::3], map(absolute, words[1::3]), map(absolute, words[2::3])):
        out = scored[name] = exp / f"decode_{data.name}"
        decoder = common.read_decoder_options(arguments)
        prerequisites.decode(runner, exp / "final.mdl", data, out, out / "cmvn", decoder, trusted=arguments.trust_code)
        Scoring(data, out, read_scoring_options(arguments)).ensure()
    Tuning(scored, snr_range, arguments.prefer_earlier, arguments.out).ensure()


def _record_decoding(out: Path, record: Record) -> None:
    earlier = read_record(out / DECODING) if out.resolve() in journal.folders(journal.DECODED) else None
    if earlier and earlier.files != record.files:
        journal.caveat(f"This run decoded into {shown(out)} more than once, and only the last of them is kept.")
    write_json(out / DECODING, vars(record))
    journal.note(journal.DECODED, out.resolve())


def _decode_or_align(parser: Parser, prefix: str, align: bool) -> None:
    parser.jobs()
    common.add_decoder_options(parser)
    if not align:
        common.add_answer_options(parser)
    add_cmvn_dir(parser)
    parser.add_argument("model", type=absolute, metavar="MODEL")
    add_out_dir(parser, "DATA OUT", prefix, first="MODEL")
    arguments = parser.read()
    runner, decoder = Runner(arguments.cmd, arguments.nj), common.read_decoder_options(arguments)
    for data, out in read_out_dirs(arguments, prefix).items():
        stats = stats_folder(arguments, data, out)
        prerequisites.decode(runner, arguments.model, data, out, stats, decoder, align, trusted=arguments.trust_code)
        if not align:
            _record_decoding(out, describe_decoding(model_file(arguments.model), data, out, decoder))


def decode(parser: Parser) -> None:
    _decode_or_align(parser, "decode_", align=False)


def align(parser: Parser) -> None:
    _decode_or_align(parser, "ali_", align=True)
