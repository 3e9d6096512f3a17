"""Planning a run, in this process."""

import pytest
from helpers import tone_data_dir

from pyfront.config import conf_names, format_yaml
from pyfront.recipe.plan import model_dirs, planned_tables, plans_of
from pyfront.recipe.settings import RunSettings
from pyfront.recognition.system import load_system


def planned(work, **options):
    """Return the plans, and each model's folder by its path from exp/."""
    plans = plans_of(RunSettings(work_dir=work, nj=1, **options), lambda stage, step: None)
    return plans, {str(path.relative_to(work / "exp")): one for path, one in model_dirs(plans).items()}


@pytest.fixture(scope="module")
def work(tmp_path_factory):
    """A work dir whose corpus `kaldi` has its data dirs."""
    home = tmp_path_factory.mktemp("plan")
    for seed, name in enumerate(("train", "dev", "test")):
        tone_data_dir(home / "corpus" / name, ["up", "down"], 6, seed)
    settings = RunSettings(corpus="kaldi", corpus_dir=home / "corpus", work_dir=home, nj=1)
    [plan] = plans_of(settings, lambda stage, step: step.ensure())
    plan.corpus.find(False)
    plan.request_sets()
    return home


def test_planning_writes_nothing(work):
    before = sorted(work.rglob("*"))
    assert list(planned(work, corpus="kaldi", systems="mfcc best")[1]) == ["kaldi/mfcc/clean", "kaldi/best/clean"]
    assert sorted(work.rglob("*")) == before


def test_systems_share_features_only_if_they_share_a_front_end(work):
    folders = planned(work, corpus="kaldi", systems="mfcc_mvn mfcc_cmn plp")[1]
    mvn, cmn, plp = (one.links["feats/test"] for one in folders.values())
    assert mvn == cmn != plp


def test_only_test_speech_gets_an_enhancer_that_is_for_tests(work):
    plain, enhanced = planned(work, corpus="kaldi", systems="mfcc mfcc@enhance=wpe")[1].values()
    assert plain.links["feats/train_clean"] == enhanced.links["feats/train_clean"]
    assert plain.links["feats/test"] != enhanced.links["feats/test"]


def test_variants_that_differ_only_in_decoding_share_a_training(work):
    systems = "mfcc mfcc@decoder.insertion_penalty=-5 mfcc@model.words.states=4"
    passes = [one.plan.passes_dir for one in planned(work, corpus="kaldi", systems=systems)[1].values()]
    assert passes == [".", "../../mfcc/clean", "."]


def test_a_candidate_never_sees_a_test_set(work):
    folders = planned(work, corpus="kaldi", systems="mfcc", sweep=["decoder.insertion_penalty=0,-5"])[1]
    sets = {name: {link.partition("/")[2] for link in one.links} for name, one in folders.items()}
    assert sets.pop("kaldi/mfcc_swept/clean") == {"train_clean", "test"}
    assert list(sets.values()) == [{"train_clean", "dev"}] * 2


def test_each_repeat_has_a_folder_and_a_subset_of_its_own(work):
    plans, folders = planned(work, corpus="kaldi", systems="mfcc", repeats=2)
    assert {name: one.plan.subset for name, one in folders.items()} == {
        "kaldi/mfcc/clean/repeat1": 1,
        "kaldi/mfcc/clean/repeat2": 2,
    }
    [tables] = planned_tables(plans)
    assert tables.scored == tuple(f"{name}/decode_test" for name in folders)


@pytest.mark.parametrize("name", conf_names("systems"))
def test_a_system_s_resolved_file_gives_the_same_system(name, tmp_path):
    system = load_system(name)
    (tmp_path / "system.yaml").write_text(format_yaml(system.resolved()))
    again = load_system(str(tmp_path / "system.yaml"))
    assert (again.frontend, again.recognizer) == (system.frontend, system.recognizer)
    assert again.pipeline.settings() == system.pipeline.settings() and again.resolved() == system.resolved()
