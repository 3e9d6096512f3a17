"""The commands behind the steps that write features and their statistics."""

import os
from argparse import Namespace

from pyfront import config
from pyfront.cli import common
from pyfront.cli.parser import Parser, absolute
from pyfront.cli.step_options import (
    add_cmvn_dir,
    add_out_dir,
    add_table_options,
    add_trust_option,
    in_place,
    read_out_dirs,
    stats_folder,
)
from pyfront.cli.system_options import add_system_options, read_system, read_system_for
from pyfront.engine.console import is_alone
from pyfront.engine.jobs import Runner
from pyfront.errors import PyfrontError, located, require, warn
from pyfront.frontends.kaldi_conf import parse_flags
from pyfront.frontends.left_out import what_is_left_out
from pyfront.recipe.options import USUAL_RATE
from pyfront.recognition.system import System
from pyfront.recognition.trained import with_global_stats
from pyfront.steps import prerequisites
from pyfront.steps.extraction import Extraction, ExtractionOptions
from pyfront.steps.feature_dirs import drop_features, link_tables, restore_features
from pyfront.steps.feature_set import FeatureSet
from pyfront.steps.fitting import read_global_stats
from pyfront.steps.normalisation import CmvnStats
from pyfront.steps.records import LDA_DIR
from pyfront.transforms.pipeline import Pipeline

_KALDI_KINDS = ("mfcc", "fbank", "plp")


def _system_of(parser: Parser, arguments: Namespace) -> System:
    require(arguments.config is None, "give --system or --config, not both")
    with located("--sample-frequency"):
        rate = config.convert(parse_flags(parser.other_options).get("sample_frequency", USUAL_RATE), int)
    system = read_system(arguments, rate)
    require(system.frontend, f"{arguments.system} has no front end")
    system = system.with_lda_in_frontend() if arguments.learn_from else system
    if arguments.out_dir is None:  # then it may be for another recipe, and not for our later steps
        later = {"transforms": system.pipeline.settings(), "enhance": None}
        if left_out := what_is_left_out(system.name, config.as_settings(system.config) | later):
            warn(f"these features are for our own steps, which apply the rest. For another recogniser, {left_out}")
    return system


def make_feats(parser: Parser) -> None:
    parser.jobs()
    common.add_frontend_options(parser)
    add_system_options(parser, None, "its front end is used, in place of --config")
    for kind in _KALDI_KINDS:
        parser.option(f"--{kind}-config", None, f"as in Kaldi's make_{kind}.sh", metavar="FILE")
    parser.switch("--for-training", False, "leave out the system's enhancer, unless it is for training speech too")
    text = "for an encoder, apply the system's LDA, and so store few dimensions: a model, or the data dir to fit it on"
    parser.option("--learn-from", None, text, type=absolute, metavar="PATH")
    text = "fit that LDA here (default: lda/NAME in --out-dir, or else in that data dir)"
    parser.option("--lda-dir", None, text, type=absolute, metavar="DIR")
    add_trust_option(parser)
    add_table_options(parser)
    add_out_dir(parser, "DATA [LOG [FEATDIR] | DATA...]", "")
    arguments = parser.read(keep_other_options=True)
    for kind in _KALDI_KINDS:
        if path := vars(arguments)[f"{kind}_config"]:
            arguments.config, arguments.type = path, kind
    system = _system_of(parser, arguments) if arguments.system else None
    of_system = None
    if system:
        of_system = dict((system.training_frontend if arguments.for_training else system.frontend) or {})
    if arguments.config is None and of_system is None:
        arguments.config = f"conf/{arguments.type or 'mfcc'}.conf"
        require(os.path.exists(arguments.config), f"give --config, since there is no {arguments.config} here")
    frontend, audio = common.read_frontend_options(parser, arguments, of_system)
    options = ExtractionOptions(audio, arguments.compress, arguments.write_utt2num_frames, arguments.write_utt2dur)
    runner = Runner(arguments.cmd, arguments.nj)
    if source := arguments.learn_from:
        if not (system and system.frontend_lda):
            raise PyfrontError(
                "--learn-from is for a --system with the front end encoder, and lda as its first transform"
            )
        folder = arguments.lda_dir or (arguments.out_dir or source) / LDA_DIR / source.name
        frontend = prerequisites.with_fitted_lda(runner, system, frontend, source, audio, folder, arguments.trust_code)
    if arguments.out_dir is None:
        steps = [Extraction(runner, frontend, options, one[0], *one) for one in in_place(arguments.folders)]
    else:
        steps = [Extraction(runner, frontend, options, *pair) for pair in read_out_dirs(arguments, "").items()]
    for step in steps:
        if step.folder != step.data:
            link_tables(step.data, step.folder)
        step.ensure()
        if is_alone():  # in a run, dropped features wait until a later step needs them
            restore_features(runner, step.folder)


def make_cmvn(parser: Parser) -> None:
    parser.jobs()
    add_system_options(parser, None, "with --out-dir, fit its transforms, and compute its speakers' statistics")
    add_out_dir(parser, "DATA [LOG [CMVNDIR] | DATA...]", "")
    arguments = parser.read()
    runner = Runner(arguments.cmd, arguments.nj)
    require(bool(arguments.system) == bool(arguments.out_dir), "--system and --out-dir go together")
    if arguments.out_dir is None:
        for data, logs, archives in in_place(arguments.folders):
            step = CmvnStats(runner, FeatureSet(data), Pipeline(), "speaker", data, logs, archives)
            prerequisites.ensure_from_features(runner, step, data)
        return
    for data, out in read_out_dirs(arguments, "").items():
        pipeline = read_system_for(arguments, data).pipeline
        needless = f"{arguments.system} needs no statistics: it has no speaker CMVN, and no transform that learns"
        require(pipeline.stats_scope or pipeline.learners, needless)
        prerequisites.with_speaker_stats(runner, prerequisites.fitted(runner, pipeline, data, out), data, out)


def transform_feats(parser: Parser) -> None:
    parser.jobs()
    add_system_options(parser, "mfcc_cmn", "its front end is not used")
    add_cmvn_dir(parser)
    add_trust_option(parser)
    text = "for a transform that learns: a trained model, the folder of fitted transforms, or the training data dir"
    parser.option("--learn-from", None, text, type=absolute, metavar="PATH")
    parser.option("--global-stats", None, "the folder with the cmvn.scp for global CMVN", type=absolute, metavar="DIR")
    add_out_dir(parser, "DATA OUT", "feats_")
    arguments = parser.read()
    runner = Runner(arguments.cmd, arguments.nj)
    require(not (arguments.learn_from and arguments.global_stats), "give --learn-from or --global-stats, not both")
    for data, out in read_out_dirs(arguments, "feats_").items():
        require(out.resolve() != data.resolve(), "OUT must differ from DATA")
        pipeline, stats = read_system_for(arguments, data).pipeline, stats_folder(arguments, data, out)
        if arguments.global_stats:
            require(pipeline.stats_scope == "global", f"{arguments.system} has no global CMVN")
            require(len(pipeline.learners) == 1, f"{arguments.system} learns more than that; give --learn-from")
            pipeline = with_global_stats(pipeline, read_global_stats(arguments.global_stats))
        elif arguments.learn_from and (arguments.learn_from / "feats.scp").exists():
            pipeline = prerequisites.fitted(runner, pipeline, arguments.learn_from, stats / "training")
        elif arguments.learn_from:
            pipeline = prerequisites.as_fitted_in(arguments.learn_from, pipeline, data, arguments.trust_code)
        else:
            fault = f"{arguments.system} has a transform that learns, which must not be fitted on a test set"
            require(not pipeline.learners, f"{fault}; name the training data dir or a model with --learn-from")
        prerequisites.transform(runner, pipeline, data, out, stats)


def drop_feats(parser: Parser) -> None:
    parser.add_argument("folders", type=absolute, nargs="+", metavar="DATA")
    for data in parser.read().folders:
        drop_features(data)
