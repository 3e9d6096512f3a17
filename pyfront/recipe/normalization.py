"""Choosing how a run's text is normalised for scoring."""

from pyfront.io.tables import read_table
from pyfront.recipe.plan import Plan
from pyfront.scoring.normalizers import Normalizer, fitting_normalizer


def normalizer_for(plan: Plan, languages: set[str | None]) -> Normalizer:
    """Choose the normaliser that fits a plan's test sets, for recognisers that write free text in these languages."""
    texts = {text for name in plan.sets.tests() for text in read_table(plan.sets.data(name) / "text", True).values()}
    return fitting_normalizer(texts, list(filter(None, languages)))


def scoring_choices(plans: list[Plan]) -> tuple[str, str]:
    """Return the run's --normalize and --unit. An empty unit leaves the choice to each test set's script.

    Systems that write the corpus's own words need no normaliser. If any writes free text, all get the same one.
    """
    settings = plans[0].settings
    free = [system.transcriber for plan in plans for system in plan.systems if system.is_zero_shot]
    languages = {one.known_language for one in free if one}
    normalize = settings.normalize or (normalizer_for(plans[0], languages) if free else "none")
    return normalize, settings.unit or ("" if free or normalize != "none" else "word")
