"""Checking that the outputs of skipped stages can be used, and collecting caveats on them for the results."""

from collections import defaultdict
from pathlib import Path

from pyfront.engine import journal
from pyfront.engine.fingerprints import content_hash, data_identity
from pyfront.engine.inspection import State, inspect
from pyfront.engine.stamps import stamp_path
from pyfront.engine.step import Step
from pyfront.errors import PyfrontError, first_few
from pyfront.recipe.listing.calls import Call, Output, noise_calls, work_calls
from pyfront.recipe.listing.run import Run
from pyfront.steps.audio_inputs import audio_identity, recording_identity
from pyfront.steps.backends import decoding_scripts, trained_files, training_scripts
from pyfront.steps.data_dirs import tables_identity
from pyfront.steps.feature_set import features_identity, stats_identity

_PROBES = (
    content_hash,
    data_identity,
    audio_identity,
    recording_identity,
    tables_identity,
    features_identity,
    stats_identity,
    training_scripts,
    decoding_scripts,
    trained_files,
)
_CAVEATS = {
    State.OTHER_CODE: "made by code that has since changed",
    State.EDITED: "edited after it was made",
    State.UNRECORDED: "made by an earlier release or another tool, from inputs that cannot be checked",
    State.OUT_OF_DATE: "made from other settings or inputs than this run's",
    State.MISSING: "no longer there",
}


def _as_journalled(calls: list[Call]) -> list[Call]:
    """Replace the planned decodings and scorings with those in the journal, since an edited run.sh may differ."""
    for list_name, kind in (("decodings", journal.DECODED), ("scorings", journal.SCORED)):
        planned = [call for call in calls if call.list_name == list_name]
        if planned and (folders := journal.folders(kind)):
            known, usual = {one.folder: one for call in planned for one in call.outputs}, planned[0].outputs[0]
            other = (Output(f"the work in {one}", usual.kind, one, one / usual.file.name, {}) for one in folders)
            really = planned[0]._replace(outputs=[known.get(output.folder, output) for output in other])
            calls = [*(call for call in calls if call.list_name != list_name), really]
    return calls


class Inspection:
    """A check of the outputs of the stages before `stage`.

    If `strict`, an output that is missing, or was made from other settings or inputs, is an error. Anything else that
    is not current becomes a caveat.
    """

    def __init__(self, stage: int, strict: bool) -> None:
        self._stage, self._strict = stage, strict
        self._seen: set[Path] = set()
        self._doubts: dict[State, dict[str, int]] = defaultdict(dict)

    def _look_at(self, stage: int, output: Output) -> None:
        stamp = stamp_path(output.folder, output.kind)
        if stage >= self._stage or stamp in self._seen:
            return
        self._seen.add(stamp)
        state, reason = inspect(stamp, output.file, output.settings, _PROBES)
        if self._strict and state in (State.MISSING, State.OUT_OF_DATE):
            fault = f"{output.title} is {'missing' if state is State.MISSING else 'out of date'}"
            way_round = ", or use it as it is with --check false" if state is State.OUT_OF_DATE else ""
            raise PyfrontError(f"{fault} ({reason or output.folder}); run from --stage {stage}{way_round}")
        if state is not State.CURRENT:
            self._doubts[state][output.title] = stage

    def need(self, stage: int, title: str, step: Step) -> None:
        """Check one of a corpus's steps. The corpus calls this for each step as its sets are requested."""
        if stage < self._stage and step.stamp not in self._seen:
            self._look_at(stage, Output(title, step.kind, step.folder, step.stamp, step.settings()))

    def look_at(self, runs: list[Run]) -> list[Call]:
        """Check the runs' outputs from earlier stages, and return all their calls from stage 2 on."""
        for run in runs:
            run.list_sets()
        for call in (call for run in runs for call in noise_calls(run)):  # before anything that needs their tables
            self._look_at(call.stage, call.outputs[0])
        calls = [call for run in runs for call in work_calls(run)]
        for call in sorted(_as_journalled(calls), key=lambda call: call.stage):
            for output in call.outputs:
                self._look_at(call.stage, output)
        return calls

    def caveats(self) -> list[str]:
        return [
            f"This run uses work that was {_CAVEATS[state]}: {first_few(stages, 3)}. "
            f"A run from --stage {min(stages.values())} renews it."
            for state, stages in self._doubts.items()
        ]
