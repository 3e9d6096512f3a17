"""The options by which a step names a system."""

from argparse import Namespace
from pathlib import Path

from pyfront.cli.parser import Parser
from pyfront.errors import require
from pyfront.recipe.experiments import load_experiment, system_for
from pyfront.recognition.system import System
from pyfront.steps.feature_set import FeatureSet


def add_system_options(parser: Parser, default: str | None, use: str) -> None:
    parser.option("--system", default, f"a name in conf/systems or a YAML file, with any @option=value; {use}")
    parser.option("--experiment", None, "apply what this experiment changes in every system", metavar="NAME")
    parser.switch("--isolated", False, "give the system a grammar of single words")


def read_system(arguments: Namespace, rate: int | None) -> System:
    system = system_for(arguments.system, load_experiment(arguments.experiment), arguments.isolated, rate)
    require(not system.candidates, f"{system.name} has options to tune; set them as NAME@option=value, or use run.sh")
    return system


def read_system_for(arguments: Namespace, data: Path) -> System:
    """Load the system at the sample rate of the features in `data`, since its front end may be valid at no other."""
    frontend = FeatureSet(data).frontend() or {}
    system = read_system(arguments, frontend.get("sample_frequency"))
    if frontend.get("type") == "encoder" and "lda" in frontend:  # then they have been through its first transform
        system = system.with_lda_in_frontend()
        fits = not system.frontend_lda or system.frontend_lda.has_settings(frontend["lda"])
        require(fits, f"{data} has been through another LDA than that of {system.name}; make the features again")
    return system
