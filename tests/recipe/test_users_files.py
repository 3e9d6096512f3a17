"""Nothing of the user's is overwritten, and exp/repeat belongs to the run in exp/results.csv."""

import shutil

import pytest
from helpers import ROOT, copy_recipe, edit, pyfront, recipe, results, run, tiny_run, write_tables


def holders(folder, text):
    return [path for path in folder.rglob("*") if path.is_file() and text.encode() in path.read_bytes()]


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    home = tmp_path_factory.mktemp("finished")
    recipe(home, *tiny_run(home), "--stop-stage=6")
    return home / "exp/kaldi/tiny/clean", next(home.glob("exp/kaldi/feats/*/train_clean"))


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("final.mdl", "train --system=mfcc DATA OUT"),
        ("text", "decode MODEL DATA OUT"),
        ("ali.ark", "align MODEL DATA OUT"),
        ("feats.scp", "transform_feats DATA OUT"),
        ("train_clean/text", "make_feats --config=mfcc --out-dir OUT DATA"),
    ],
)
def test_a_step_refuses_a_folder_with_another_s_file(name, words, finished, tmp_path):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text("mine")
    script, *arguments = ({"MODEL": finished[0], "DATA": finished[1], "OUT": tmp_path}.get(x, x) for x in words.split())
    assert "would be overwritten" in run(ROOT / f"steps/{script}.sh", *arguments, ok=False).stderr
    assert (tmp_path / name).read_text() == "mine"


@pytest.mark.parametrize("command", ["export-kaldi", "prepare-lang"])
def test_a_lang_dir_replaces_only_its_own_files(command, finished, tmp_path, kaldi):
    source, lang = (
        (finished[0], tmp_path / "out/lang") if command == "export-kaldi" else (finished[1], tmp_path / "out")
    )
    for _ in range(2):
        kaldi(f"pyfront {command} '{source}' out", tmp_path)
    for name in ("sets", "roots", "extra_questions"):
        symbols = dict(line.split() for line in (lang / "phones.txt").read_text().splitlines())
        as_numbers = [symbols.get(word, word) for word in (lang / f"phones/{name}.txt").read_text().split()]
        assert as_numbers == (lang / f"phones/{name}.int").read_text().split()
    (lang / "G.fst").write_text("mine")
    assert "has its own" in kaldi(f"pyfront {command} '{source}' out 2>&1 || true", tmp_path)
    assert (lang / "G.fst").read_text() == "mine"


def test_edited_outputs_are_backed_up_and_other_files_stay(tmp_path):
    options, exp = tiny_run(tmp_path), tmp_path / "exp"
    recipe(tmp_path, *options)
    edited = ("results.md", "kaldi/report/overview.tex", "kaldi/tiny/clean/decode_test/text", "repeat/run.sh")
    for name in (*edited, "kaldi/report/my_plot.png", "repeat/notes.txt"):
        with open(exp / name, "a") as stream:
            stream.write(f"mine in {name}\n")
    recipe(tmp_path, *options, "--costs=htk")
    for name in edited:
        [kept] = holders(exp, f"mine in {name}")
        assert ".backup" in kept.parts
    assert (exp / "kaldi/report/my_plot.png").exists() and (exp / "repeat/notes.txt").exists()
    assert "may hold your own work" not in recipe(tmp_path, *options).stderr


def test_a_first_report_leaves_the_other_files_of_its_folder(finished, tmp_path):
    write_tables(tmp_path / "report", **{"draft.tex": {"my": "draft"}, "overview.csv": {"my": "table"}})
    run(ROOT / "steps/report.sh", f"--out-dir={tmp_path}", finished[0] / "decode_test")
    assert holders(tmp_path, "my draft") == [tmp_path / "report/draft.tex"]
    assert holders(tmp_path, "my table") == [tmp_path / "report/.backup/overview.csv"]


def test_a_run_goes_on_where_its_stamps_were_removed(tmp_path):
    options = *tiny_run(tmp_path), "--stop-stage=6"
    recipe(tmp_path, *options)
    before = results(tmp_path)
    for stamp in tmp_path.glob("exp/**/.*.stamp"):
        stamp.unlink()
    recipe(tmp_path, *options)
    assert results(tmp_path) == before


def test_the_repeat_folder_follows_the_results(tmp_path):
    options, folder = tiny_run(tmp_path), copy_recipe(tmp_path / "recipe")
    script = folder / "exp/repeat/run.sh"
    run(folder / "run.sh", *options, "--stop-stage=5")
    assert not script.exists()
    (folder / "run.sh").write_text((folder / "run.sh").read_text().replace('"report"; then', '"report"; then false'))
    run(folder / "run.sh", *options, "--costs=htk", ok=False)
    run(folder / "run.sh", *options, "--stop-stage=5")
    assert "costs=htk" in script.read_text()
    decoded = folder / "exp/kaldi/tiny/clean/decode_test"
    run(folder / "steps/score.sh", "--system=other", folder / "data/kaldi/test", decoded)
    run(folder / "steps/results.sh", decoded, cwd=folder)
    assert not script.exists() and "costs=htk" in (folder / "exp/.backup/repeat/run.sh").read_text()


def test_a_repeat_has_the_edits_to_data_dirs_wherever_it_and_the_corpus_go(tmp_path):
    options, work = tiny_run(tmp_path), tmp_path / "work"
    write_tables(tmp_path / "noises")
    shutil.copy(ROOT / "tests/released/speech.flac", tmp_path / "noises")
    options = *options, f"--noise-dir={tmp_path}/noises"
    recipe(work, *options, "--stop-stage=1")
    for name, count in (("train_clean", 9), ("test_own", 11)):
        pyfront("subset-data-dir", work / "data/kaldi" / name, count, tmp_path / name)
        shutil.copytree(tmp_path / name, work / "data/kaldi" / name, dirs_exist_ok=True)
    edit(work / "data/kaldi/test_own/text", " up", " down down")
    recipe(work, *options, "--stop-stage=6")
    expected, copy = results(work), shutil.copytree(work / "exp/repeat", tmp_path / "elsewhere")
    shutil.rmtree(work)
    moved = (tmp_path / "corpus").rename(tmp_path / "moved")
    for table in moved.glob("*/wav.scp"):
        table.write_text(table.read_text().replace("/corpus/", "/moved/"))
    said = run(copy / "run.sh", f"--corpus-dir={moved}").stderr
    assert results(copy) == expected and "differ" not in said
    assert len((copy / "data/kaldi/train_clean/text").read_text().splitlines()) == 9
