"""A system: front end, transforms, model and decoder, as conf/systems/ gives them."""

import itertools
import json
import os
import re
from contextlib import suppress
from copy import copy
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from pyfront import config
from pyfront.acoustic.base import Adaptation, SpeakerAdaptation
from pyfront.acoustic.hybrid import own_pipeline
from pyfront.acoustic.topology import ModelConfig
from pyfront.corpus.augmentation import Augmentation
from pyfront.enhancers.base import Enhancer
from pyfront.errors import PyfrontError, located, require
from pyfront.frontends.registry import complete_settings
from pyfront.hmm.decoding import DecoderConfig
from pyfront.io.tables import read_text
from pyfront.recognition.backend import build_backend
from pyfront.transforms.lda import Lda
from pyfront.transforms.pipeline import Pipeline

_PARTS = (*config.NAMED_PARTS, "adaptation", "speaker_adaptation", "backend", "enhance")
TEST_TIME_OPTIONS = ("decoder", "adaptation", "speaker_adaptation", "use_step")


@dataclass(frozen=True)
class SystemConfig:
    """The keys of a system's file. docs/configuration.md explains them."""

    model: ModelConfig
    frontend: dict[str, Any] | None = None  # without one, the data dir's own feats.scp is used
    transforms: tuple[Any, ...] = ()
    decoder: DecoderConfig = field(default_factory=DecoderConfig)
    adaptation: Adaptation | None = None
    use_step: int | None = None  # decode with the model after this step of the schedule, not the last
    tune: dict[str, tuple[Any, ...]] = field(default_factory=dict)  # options to choose on development data
    speaker_adaptation: SpeakerAdaptation | None = None
    augment: Augmentation | None = None
    backend: dict[str, Any] | None = config.added(None)  # an external recogniser, in place of `model` and `decoder`
    enhance: dict[str, Any] | None = config.added(None)  # a function from audio to audio, before the front end
    outside_data: bool = config.added(False)  # for a part of the user's that has learnt from other speech

    def __post_init__(self) -> None:
        steps = len(self.model.schedule)
        require(self.use_step is None or 1 <= self.use_step <= steps, f"use_step must be from 1 to {steps}")
        require(all(self.tune.values()), "tune needs at least one value for each option")
        require(self.frontend or not self.augment, "augment needs a frontend, since it works on the audio")
        require(self.frontend or not self.enhance, "enhance needs a frontend, since it works on the audio")


def option_text(value: Any) -> str:
    """Write an option's value as it stands after `=` in a system's name."""
    if isinstance(value, dict):
        return "{" + ",".join(f"{key}:{option_text(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ",".join(map(option_text, value)) + "]"
    return str(value).lower() if isinstance(value, bool) else "null" if value is None else str(value).replace("/", "_")


def _as_assignment(option: str, value: Any) -> str:
    """Write `@option=value` so that `parse_system_name` reads back exactly this value."""
    with suppress(PyfrontError):
        if "@" not in (text := option_text(value)) and repr(config.parse_yaml(text)) == repr(value):
            return f"@{option}={text}"
    return f"@{option}=" + json.dumps(value, ensure_ascii=False).replace("/", r"\x2f").replace("@", r"\x40")


class System:
    """A front end, transforms, a model's shape and a decoder, as a file in conf/systems gives them.

    `frontend` has the settings that `load_frontend` takes, `pipeline` the transforms, and `config` all the file's keys.
    `name` is `base@option=value@...` where options differ from those in the file.
    """

    def __init__(
        self, base: str, settings: dict[str, Any], changes: dict[str, Any], rate: int | None = None, text: str = ""
    ) -> None:
        """Apply `changes` to a file's `settings`, and validate the result.

        `rate` is the corpus's sample rate, which the front end takes unless it states its own. `text` is the name from
        which `load_system` can load this system again.
        """
        self.text = text
        self.base, self.settings, self.changes, self.rate = base, settings, changes, rate
        self.name = self.label = self.name_with(self.changes)
        with located(f"system {self.name}"):
            for option, value in self.changes.items():
                if option in _PARTS:  # a name or a file, as in the system's own file
                    value = config.resolve("systems", {option: value})[option]
                settings = config.with_option(settings, option, value)
            unused_model = {"model": config.resolve("models", "aurora2")} if "backend" in settings else {}
            self.config = config.build(SystemConfig, unused_model | settings)
            with located("transforms"):
                self.pipeline = Pipeline.from_settings(self.config.transforms)
            with located("frontend"):
                default = {"sample_frequency": rate} if rate else {}
                self.frontend = complete_settings(default | self.config.frontend) if self.config.frontend else None
            self.training_frontend = self.frontend
            self.frontend_lda: Lda | None = None
            if self.frontend and self.config.enhance:
                with located("enhance"):
                    enhancer, in_training = Enhancer.from_system(self.config.enhance)
                self.frontend = self.frontend | {"enhancer": config.as_settings(enhancer)}
                self.training_frontend = self.frontend if in_training else self.training_frontend
            with located("backend"):
                self.backend = build_backend(self.config.backend) if self.config.backend else None
            if self.backend:
                require_features_alone(self, "a back end")
                given = [option for option, value in changes.items() if value is not None]
                ours = [option for option in given if option.split(".")[0] in ("model", "decoder", "use_step")]
                require(not ours, f"{''.join(ours[:1])} is an option of our own recogniser, which a back end replaces")
                has_audio = self._frontend_type == "waveform" and not self.pipeline.steps
                fault = "this back end takes audio, from the front end waveform alone, as in the system whisper"
                require(has_audio or not self.backend.listens, fault)
            for place, learner in self.pipeline.learners.items():
                learner.start(self.frontend, self.pipeline.steps[:place])
            for adaptation in (self.config.adaptation, *(step.noise_adaptive for step in self.config.model.schedule)):
                if adaptation:
                    adaptation.check(self.frontend, self.pipeline)
            if self.config.model.network:
                with located("model: network"):
                    own_pipeline(self.config.model.network)

    def name_with(self, changes: dict[str, Any], base: str | None = None) -> str:
        """Write the system's name with these changes, as --systems takes it."""
        return (base or self.base) + "".join(f"@{option}={option_text(value)}" for option, value in changes.items())

    @property
    def _frontend_type(self) -> str | None:
        return self.frontend["type"] if self.frontend else None

    @property
    def pretrained_models(self) -> list[tuple[str, str | None]]:
        """The pretrained models that it needs, each with its revision."""
        frontend = self.frontend or {}
        models = [(frontend["model"], frontend.get("revision"))] if self._frontend_type == "encoder" else []
        return models + ([(name, None)] if self.backend and (name := self.backend.pretrained) else [])

    @property
    def has_outside_data(self) -> bool:
        """Whether the system uses a pretrained model, or declares `outside_data`."""
        return self.config.outside_data or bool(self.pretrained_models)

    def test_frontend_for(self, frontend: dict[str, Any] | None) -> dict[str, Any] | None:
        """Return the front end for test speech: `frontend`, that of training, plus any test-only enhancer."""
        if frontend and self.frontend and self.frontend != self.training_frontend:
            return frontend | {"enhancer": self.frontend["enhancer"]}
        return frontend

    def with_lda_in_frontend(self) -> "System":
        """Move an LDA that follows an encoder into the front end, since the encoder's output is too wide to store."""
        if self._frontend_type != "encoder" or not isinstance(lda := next(iter(self.pipeline.steps), None), Lda):
            return self
        system = copy(self)
        system.frontend_lda, system.pipeline = lda, Pipeline(self.pipeline.steps[1:])
        return system

    @property
    def model_name(self) -> str:
        """The name of the trained model, which variants that differ only at test time share."""
        enhancers = filter(None, [self.config.enhance, self.settings.get("enhance")])
        # Speakers' statistics are kept under this name, and those of enhanced speech differ.
        shares = all("training" not in one for one in enhancers) and self.pipeline.stats_scope != "speaker"
        later = [*TEST_TIME_OPTIONS, "outside_data", *["enhance"] * shares]
        kept = {key: value for key, value in self.changes.items() if key.split(".")[0] not in later}
        for option in self.backend.decode if self.backend else ():
            kept.pop(f"backend.{option}", None)
        return self.name_with(kept, _adapted_from(self.text) if self.text and self.config.speaker_adaptation else None)

    def outline(self) -> str:
        """Describe the system's features, model and adaptation in one line."""
        chosen = self.config
        gaussians = chosen.model.schedule[(chosen.use_step or 0) - 1].word_gaussians
        words, frontend = chosen.model.words, Path(self.frontend["type"]).name if self.frontend else "stored features"
        uses_gmm = not chosen.model.network or chosen.decoder.gmm_weight > 0 or bool(chosen.speaker_adaptation)
        enhancer = [f"the enhancer {Enhancer.from_system(chosen.enhance)[0].name}"] if chosen.enhance else []
        transforms = ["lda"] * bool(self.frontend_lda) + [Path(step["type"]).stem for step in self.pipeline.settings()]
        features = ", ".join([*enhancer, frontend, *transforms])
        tuning = f"{' and '.join(self.tuned)} chosen on development data" * bool(self.tuned)
        if self.backend:
            parts = [
                features,
                f"the back end {Path(self.backend.type).name}",
                "augmented training" * bool(chosen.augment),
            ]
            return "; ".join(filter(None, [*parts, tuning]))
        parts = [
            features,
            f"{words.states}{f' to {words.max_states}' * bool(words.max_states)} states a word",
            f"{gaussians} Gaussian{'s' * (gaussians > 1)} a state" * ("use_step" not in self.tuned),
            *(
                Path(part.type).stem.upper()
                for part in (chosen.model.network, chosen.adaptation if uses_gmm else None)
                if part
            ),
            f"{Path(speaker.type).stem.upper()} for each speaker" if (speaker := chosen.speaker_adaptation) else "",
            "augmented training" * bool(chosen.augment),
            tuning,
        ]
        return "; ".join(filter(None, parts))

    @property
    def tuned(self) -> dict[str, tuple[Any, ...]]:
        """The values to try for each option under `tune`, except options that the system's name already sets."""
        return {option: values for option, values in self.config.tune.items() if option not in self.changes}

    @cached_property
    def candidates(self) -> list["System"]:
        """One system for each combination of the tuned values."""
        tune = self.tuned
        combinations = itertools.product(*tune.values()) if tune else []
        candidates: dict[str, System] = {}  # by name, since a value may be listed twice
        for choice in (dict(zip(tune, values)) for values in combinations):
            text = self.text + "".join(itertools.starmap(_as_assignment, choice.items()))
            candidate = System(self.base, self.settings, self.changes | choice, self.rate, text)
            candidates.setdefault(candidate.name, candidate)
        return list(candidates.values())


def _beyond_features(system: System) -> dict[str, str]:
    """Describe the system's methods that cannot be expressed as features, keyed by the option that sets each."""
    chosen, names = system.config, dict[str, str]()
    parts = {"adaptation": chosen.adaptation, "model.network": chosen.model.network}
    for option, part in (parts | {"speaker_adaptation": chosen.speaker_adaptation}).items():
        names |= {option: f"the {part.kind} {Path(part.type).stem}"} if part else {}
    return names | ({"augment": "augmented training"} if chosen.augment else {})


def require_features_alone(system: System, user: str) -> None:
    """Refuse a system with a method that cannot be expressed as features, such as model adaptation.

    Augmentation is allowed, since augmented copies have features too. `user` names what needs the features, for the
    error message.
    """
    if (beyond := _beyond_features(system)).keys() - {"augment"}:
        parts = {option.split(".")[0] for option in beyond}
        kept = {option: value for option, value in system.changes.items() if option.split(".")[0] not in parts}
        in_its_file = _beyond_features(System(system.base, system.settings | {"backend": None}, {}, system.rate))
        nearest = system.name_with(kept | dict.fromkeys(in_its_file))
        if system.config.adaptation and system.config.adaptation.type == "vts":
            nearest = "fvts, which is VTS in the features"
        raise PyfrontError(
            f"{' and '.join(beyond.values())} cannot be put into features for {user}; the nearest system is {nearest}"
        )


def split_system_name(text: str) -> tuple[str, list[str]]:
    """Split `NAME@option=value` into the name and the assignments.

    A folder's name may hold an @, and a value may hold a slash.
    """
    folder, slash, last = text.rpartition("/")
    if (first := re.search(r"@[\w.]+=", folder)) and not os.path.isdir(folder):
        return text[: first.start()], re.split(r"@(?=[\w.]+=)", text[first.start() + 1 :])
    name, *assignments = last.split("@")
    return folder + slash + name, assignments


def parse_system_name(text: str) -> tuple[str, dict[str, Any], dict[str, Any]]:
    """Parse `NAME[@option=value...]` into the base name, settings and changed options. NAME may be a YAML file."""
    (source, assignments), changes = split_system_name(text), {}
    for assignment in assignments:
        option, equals, value = assignment.partition("=")
        require(option and equals, f"system {text}: write @option=value")
        changes[option] = config.parse_yaml(value)
    name = source.rpartition("/")[2]
    return Path(name).stem if name.endswith((".yaml", ".yml")) else name, config.resolve("systems", source), changes


def _file_of(text: str) -> Path:
    return config.find_conf("systems", split_system_name(text)[0])


def _adapted_from(text: str) -> str | None:
    """Return the system in conf/systems whose trained model this speaker-adapted one shares, or None.

    That is the `from` of a file that adds speaker adaptation, and nothing that needs training.
    """
    own = config.read_yaml(_file_of(text))
    shares = "speaker_adaptation" in own and own.keys() <= {"from", *TEST_TIME_OPTIONS}
    return own["from"] if shares and own.get("from") in config.conf_names("systems") else None


def opening_comment(text: str) -> str:
    """Return the comment that opens a system's file and says what the system is, as one line."""
    content = read_text(_file_of(text)).lstrip("- \r\n")
    comment = itertools.takewhile(lambda line: line.startswith("#"), content.splitlines())
    return " ".join(line.lstrip("#").strip() for line in comment)


def load_system(text: str) -> System:
    """Load a system's configuration from `NAME[@option=value...]`, where NAME is in conf/systems or a YAML file.

    An unknown name or a bad option raises `PyfrontError`.
    """
    return System(*parse_system_name(text), text=text)
