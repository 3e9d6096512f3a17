"""Giving the folders of a work dir the records that an earlier release did not write."""

from contextlib import suppress
from pathlib import Path

from pyfront.errors import PyfrontError, require
from pyfront.recipe.listing.calls import protocol_flags
from pyfront.recipe.listing.run import Run
from pyfront.steps.describing import describe_scoring, describe_training
from pyfront.steps.records import SCORING, TRAINING, write_json


def describe_models(run: Run) -> None:
    """Write the training record of each of the run's models that lacks one."""
    for case in [*run.early_cases(), *run.chosen_cases()]:
        folder, data = run.model_dir(case), run.features(case, case.train_set)
        if (folder / "final.mdl").exists() and not (folder / TRAINING).exists():
            run.task.describe()
            with suppress(PyfrontError):  # its features may be gone
                flags = [flag.replace("=", " ", 1) for flag in protocol_flags(run)]
                stats = run.stats_dir(case.system) / data.name
                record = describe_training(case.system, data, folder, stats, run.passes_dir(case), run.repeat, flags)
                write_json(folder / TRAINING, vars(record))


def planned_folders(run: Run) -> list[Path]:
    """List the folders that the standard recipe scores for a run, and write any records that they lack.

    Raises `PyfrontError` if a system has not been tuned, or a folder has not been scored.
    """
    describe_models(run)
    folders = []
    for system, training in run.pairs:
        case = run.tested(system, training)
        require(case, f"{system.label} has not been tuned for {training} training; run from --stage 5")
        assert case is not None
        for name, folder in run.decoded(case).items():
            require((folder / "conditions.json").exists(), f"{folder} has not been scored; run from --stage 5")
            if not (folder / SCORING).exists():
                record = describe_scoring(run.task.data(name), folder, case.label, run.tuning_dir(case))
                write_json(folder / SCORING, vars(record) | {"training": training, "repeat": run.repeat})
            folders.append(folder)
    return folders
