"""Our own recogniser: whole-word HMMs, with any network and adaptation."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self, get_args

from pyfront.engine.fingerprints import read_json
from pyfront.engine.step import Input, Step
from pyfront.hmm.model_file import load_model, save_model
from pyfront.recognition.carried_code import pack_model
from pyfront.recognition.recognizer import Recognizer
from pyfront.recognition.system import System
from pyfront.recognition.trust import runnable, trust_own
from pyfront.records import TRAINING
from pyfront.settings import Settings, as_settings
from pyfront.steps.augment import augmented_copies
from pyfront.steps.backends.base import Ability, Backend, DecodeRequest, TrainRequest
from pyfront.steps.calibrate import calibrate
from pyfront.steps.compute_cmvn_stats import fitted, with_speaker_stats
from pyfront.steps.decode import Decoding
from pyfront.steps.make_feats import ensure_from_features
from pyfront.steps.model_dirs import system_inputs
from pyfront.steps.train_gmm import GmmTraining
from pyfront.steps.train_network import NetworkTraining


@dataclass
class WriteModel(Step):
    """The step that writes final.mdl: the trained HMMs, with all that `pyfront recognize` needs beside them."""

    kind, claims = "final", ("final.mdl", TRAINING)
    request: TrainRequest
    gmm: Path
    code: Settings  # the user's files behind each part
    network: Path | None = None  # a model file whose network is added
    thresholds: Path | None = None

    @property
    def title(self) -> str:
        return f"Model {self.folder / 'final.mdl'}"

    def _test_time_options(self) -> Settings:
        chosen = self.request.system.config
        return as_settings({name: getattr(chosen, name) for name in ("decoder", "adaptation", "speaker_adaptation")})

    def settings(self) -> Settings:
        code = {name: files["version"] for name, files in self.code.items()}
        return self._test_time_options() | {"enhancer": self.request.system.enhancer, "code": code}

    def inputs(self) -> list[Input]:
        files = filter(None, [self.gmm, self.network, self.thresholds])
        return [*map(Input, files), *system_inputs(self.request.system_file)]

    def work(self) -> list[Path]:
        model, description = load_model(self.gmm)
        description |= {name: one for name, one in self._test_time_options().items() if name in description or one}
        if self.request.system.enhancer and description["frontend"]:
            description["frontend"]["enhancer"] = as_settings(self.request.system.enhancer)
        if self.network:
            with_network, described = load_model(self.network)
            model, description["network"] = replace(model, network=with_network.network), described["network"]
        if self.thresholds:
            description["thresholds"] = read_json(self.thresholds)
        save_model(self.folder / "final.mdl", model, description | ({"code": self.code} if self.code else {}))
        return [self.folder / "final.mdl"]


@dataclass(frozen=True)
class HmmBackend(Backend):
    trusted: bool = True  # to run the code in the model

    name = "our own recogniser"
    abilities = frozenset[Ability](get_args(Ability)) - {"language"}

    @classmethod
    def for_system(cls, system: System) -> Self:
        return cls()

    @classmethod
    def for_model(cls, model: Path, trusted: bool) -> Self:
        return cls(trusted)

    def check(self, request: TrainRequest, tests: Sequence[Path]) -> None:
        """Do nothing, since these HMMs need only the transcripts, which the run checks for every recogniser."""

    def train(self, request: TrainRequest) -> None:
        """Set any thresholds, fit the transforms, train the GMM and any network, and write final.mdl."""
        runner, system, data, chosen = request.runner, request.system, request.data, request.system.config
        assert chosen.model is not None
        WriteModel.require_room(request.out)
        thresholds = calibrate(self, request) if request.reject else None
        pipeline = fitted(runner, system.pipeline, data, request.stats)
        features = with_speaker_stats(runner, pipeline, data, request.stats)
        copies, network = None if chosen.network else augmented_copies(request), None  # a network draws its own
        has_noise = bool(chosen.augment and chosen.augment.noise + chosen.augment.babble)
        gmm = GmmTraining(request.passes, runner, chosen.model, pipeline, features, request.subset, copies, has_noise)
        ensure_from_features(runner, gmm, data)
        if chosen.network:
            last = gmm.model_after(None)
            network = NetworkTraining(gmm.folder, runner, chosen.model, chosen.augment, last, features, request.subset)
            ensure_from_features(runner, network, data)
        parts = {"adaptation": chosen.adaptation, "speaker_adaptation": chosen.speaker_adaptation}
        code = pack_model(system.test_frontend_for(features.frontend()), pipeline, chosen.network, **parts)
        if made_by := features.code():  # and not the front end's files as they are now
            code["frontend"] = made_by
        with_network = network.model if network else None
        WriteModel(request.out, request, gmm.model_after(chosen.use_step), code, with_network, thresholds).ensure()
        if runnable(load_model(request.out / "final.mdl")[1]):
            steps = (gmm.model_after(number + 1) for number in range(len(chosen.model.schedule)))
            trust_own(request.out / "final.mdl", *steps, *filter(None, [with_network]))

    def decode(self, model: Path, request: DecodeRequest) -> None:
        recognizer = Recognizer.load(model, trusted=self.trusted, **request.options.given())
        stats = request.stats_for(recognizer.pipeline)
        features = with_speaker_stats(request.runner, recognizer.pipeline, request.data, stats)
        ensure_from_features(request.runner, Decoding(request.out, request, model, recognizer, features), request.data)
