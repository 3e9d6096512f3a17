"""A benchmark against the same experiment in Kaldi.

The baseline uses Kaldi's MFCC, CMVN and deltas, whole-word models trained by `train_mono`'s method, and its decoder.
"""

import shutil
from pathlib import Path
from statistics import median

from pyfront.benchmarks import Measurement
from pyfront.benchmarks.runs import Runs, child_cpu_seconds
from pyfront.config import recipe_files
from pyfront.corpus import aurora2
from pyfront.errors import say
from pyfront.io.audio import encode_wav, read_audio
from pyfront.io.datadir import DataDir
from pyfront.kaldi.programs import require_programs, run_program, search_path

_FEATURES = (
    f"compute-mfcc-feats --sample-frequency={aurora2.RATE} --use-energy=false ark:wav.ark ark:mfcc.ark"
    " && compute-cmvn-stats ark:mfcc.ark ark:cmvn.ark"
    " && apply-cmvn --norm-vars=true ark:cmvn.ark ark:mfcc.ark ark:- | add-deltas ark:- ark,scp:feats.ark,feats.scp"
)
# As many Gaussians as Aurora's models have, for Kaldi's usual 40 passes.
_SYSTEM = "backend: {type: kaldi, monophone_gaussians: 546, frames_per_gaussian: 1}\n"


def has_kaldi() -> bool:
    return bool(shutil.which("compute-mfcc-feats", path=search_path()))


def _with_archives(corpus: Path, folder: Path) -> list[Path]:
    """Write data dirs that each have their audio in one archive, which is the quickest way for Kaldi to read it."""
    folders = aurora2.find_folders(corpus)
    parts = sorted({one.part for one in folders} - {"train_multi"})
    for part in parts:
        data = aurora2.read_part([one for one in folders if one.part == part], "auto", {})[0]
        DataDir({name: table for name, table in data.tables.items() if name != "wav.scp"}).write(folder / part)
        with open(folder / part / "wav.ark", "wb") as archive:
            for key, entry in sorted(data["wav.scp"].items()):
                archive.write(f"{key} ".encode() + encode_wav(read_audio(entry).samples[:, 0], aurora2.RATE))
    return [folder / part for part in parts]


def against_kaldi(corpus: Path, scratch: Path, repeats: int, system: str) -> Measurement:
    """Time a whole run of `system` against the same experiment in Kaldi, in CPU seconds with one job.

    Kaldi runs as the back end `kaldi`, so the recipe's own work is counted on both sides.
    """
    require_programs(["compute-mfcc-feats"])
    ours, theirs = Runs(corpus, scratch, repeats), Runs(scratch / "kaldi", scratch, repeats, "kaldi")
    data_dirs, file, rounds = _with_archives(corpus, theirs.corpus), scratch / "kaldi.yaml", []
    file.write_text(_SYSTEM, "utf-8")
    ours.cost_of_run(recipe_files(), system, 1)  # compiles the kernels
    for _ in range(repeats):
        started = child_cpu_seconds()
        for data in data_dirs:
            run_program("bash", "-o", "pipefail", "-c", _FEATURES, given=b"", folder=data)
        theirs.cost_of_run(recipe_files(), str(file), 1)
        cost = child_cpu_seconds() - started
        rounds.append((ours.cost_of_run(recipe_files(), system, 1).cpu_seconds, cost))
        say(f"  {system}: {rounds[-1][0]:.1f} s of CPU against Kaldi's {cost:.1f}")
    own, other = map(median, zip(*rounds))
    return Measurement(system, "Kaldi", own, other, None)
