"""The commands behind the steps that write features and their statistics."""

import os
from argparse import Namespace
from pathlib import Path
from typing import Any

from pyfront import config
from pyfront.cli import common
from pyfront.cli.parser import Parser, absolute
from pyfront.cli.step_options import add_cmvn_dir, add_out_dir, read_out_dirs, stats_folder
from pyfront.cli.system_options import add_system_options, read_system, read_system_for
from pyfront.errors import located, require
from pyfront.frontends.kaldi_conf import parse_flags
from pyfront.recipe.engine.console import is_alone
from pyfront.recipe.engine.jobs import Runner
from pyfront.recipe.options import USUAL_RATE
from pyfront.recipe.steps import prerequisites
from pyfront.recipe.steps.extraction import Extraction, ExtractionOptions
from pyfront.recipe.steps.feature_dirs import drop_features, link_tables, restore_features
from pyfront.recipe.steps.feature_set import FeatureSet
from pyfront.recipe.steps.normalisation import CmvnStats
from pyfront.transforms.pipeline import Pipeline

_KALDI_KINDS = ("mfcc", "fbank", "plp")


def _in_place(folders: list[Path]) -> list[tuple[Path, Path, Path]]:
    """Data dir, logs and archives, from several data dirs or from Kaldi's DATA [LOG [ARCHIVES]]."""
    data, *others = folders
    if len(others) > 2 or (others and others[0] != data and (others[0] / "utt2spk").exists()):
        return [(data, data / "log", data / "data") for data in folders]
    logs, archives = [*others, *(data / "log", data / "data")[len(others) :]]
    return [(data, logs, archives)]


def _frontend_of_system(parser: Parser, arguments: Namespace) -> dict[str, Any]:
    require(arguments.config is None, "give --system or --config, not both")
    with located("--sample-frequency"):
        rate = config.convert(parse_flags(parser.other_options).get("sample_frequency", USUAL_RATE), int)
    frontend = read_system(arguments, rate).frontend
    require(frontend, f"{arguments.system} has no front end")
    return dict(frontend or {})


def make_feats(parser: Parser) -> None:
    parser.jobs()
    common.add_frontend_options(parser)
    add_system_options(parser, None, "its front end is used, in place of --config")
    for kind in _KALDI_KINDS:
        parser.option(f"--{kind}-config", None, f"as in Kaldi's make_{kind}.sh", metavar="FILE")
    parser.switch("--compress", False, "store one byte a value, as Kaldi does by default")
    parser.switch("--write-utt2num-frames", True, "write DATA/utt2num_frames")
    parser.switch("--write-utt2dur", True, "write DATA/utt2dur if it is missing")
    add_out_dir(parser, "DATA [LOG [FEATDIR] | DATA...]", "")
    arguments = parser.read(keep_other_options=True)
    for kind in _KALDI_KINDS:
        if path := vars(arguments)[f"{kind}_config"]:
            arguments.config, arguments.type = path, kind
    of_system = _frontend_of_system(parser, arguments) if arguments.system else None
    if arguments.config is None and of_system is None:
        arguments.config = f"conf/{arguments.type or 'mfcc'}.conf"
        require(os.path.exists(arguments.config), f"give --config, since there is no {arguments.config} here")
    frontend, audio = common.read_frontend_options(parser, arguments, of_system)
    options = ExtractionOptions(audio, arguments.compress, arguments.write_utt2num_frames, arguments.write_utt2dur)
    runner = Runner(arguments.cmd, arguments.nj)
    if arguments.out_dir is None:
        steps = [Extraction(runner, frontend, options, one[0], *one) for one in _in_place(arguments.folders)]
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
    add_system_options(parser, None, "with --out-dir, compute the statistics that its CMVN needs")
    add_out_dir(parser, "DATA [LOG [CMVNDIR] | DATA...]", "")
    arguments = parser.read()
    runner = Runner(arguments.cmd, arguments.nj)
    require(bool(arguments.system) == bool(arguments.out_dir), "--system and --out-dir go together")
    if arguments.out_dir is None:
        for data, logs, archives in _in_place(arguments.folders):
            step = CmvnStats(runner, FeatureSet(data), Pipeline(), "speaker", data, logs, archives)
            prerequisites.ensure_from_features(runner, step, data)
        return
    for data, out in read_out_dirs(arguments, "").items():
        pipeline = read_system_for(arguments, data).pipeline
        require(pipeline.stats_scope, f"{arguments.system} needs no statistics: it has no speaker or global CMVN")
        prerequisites.compute_stats(runner, pipeline, data, out)


def transform_feats(parser: Parser) -> None:
    parser.jobs()
    add_system_options(parser, "mfcc_cmn", "its front end is not used")
    add_cmvn_dir(parser)
    text = "the folder with the cmvn.scp for global CMVN (default: each data dir's own statistics)"
    parser.option("--global-stats", None, text, type=absolute, metavar="DIR")
    add_out_dir(parser, "DATA OUT", "feats_")
    arguments = parser.read()
    runner = Runner(arguments.cmd, arguments.nj)
    for data, out in read_out_dirs(arguments, "feats_").items():
        require(out.resolve() != data.resolve(), "OUT must differ from DATA")
        pipeline = read_system_for(arguments, data).pipeline
        require(
            not arguments.global_stats or pipeline.stats_scope == "global", f"{arguments.system} has no global CMVN"
        )
        prerequisites.transform(runner, pipeline, data, out, stats_folder(arguments, data, out), arguments.global_stats)


def drop_feats(parser: Parser) -> None:
    parser.add_argument("folders", type=absolute, nargs="+", metavar="DATA")
    for data in parser.read().folders:
        drop_features(data)
