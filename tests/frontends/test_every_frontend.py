"""What every shipped front end and system must do."""

import numpy as np
import pytest
from helpers import every_frontend, fit, pyfront, vowel, write_tables, write_wav

from pyfront import PyfrontError, config, load_frontend
from pyfront.dsp import etsi_cepstrum, mel_wiener
from pyfront.frontends import auditory, base
from pyfront.io.archives import read_matrices
from pyfront.recognition.system import load_system
from pyfront.transforms.pipeline import TRANSFORMS, Pipeline

AWKWARD = {
    "silence": np.zeros(4000),
    "offset": np.full(4000, 12345.0),
    "clipping": np.clip(50 * vowel(), -32768, 32767),
    "silence, then speech": np.concatenate([np.zeros(3000), vowel(), np.zeros(3000)]),
    "tone": 30000 * np.sin(np.pi / 4 * np.arange(4000)),
    "one frame": vowel()[:256],
}


@pytest.mark.parametrize("name", every_frontend())
@pytest.mark.parametrize("signal", AWKWARD)
def test_awkward_signals_give_finite_features_through_every_transform(name, signal):
    features = load_frontend({"type": name})(AWKWARD[signal])
    plain = [{"type": kind, "num_ceps": 8} if kind == "cepstra" else kind for kind in TRANSFORMS]  # some have 9 columns
    for transform in [*plain, {"type": "cmvn", "norm_vars": True}, {"type": "sliding_cmvn", "norm_vars": True}]:
        result = Pipeline.from_settings([transform]).apply(features).features
        assert len(result) and np.isfinite(result).all(), transform


# Those with a pretrained model have tests of their own.
SYSTEMS = {name: load_system(name) for name in config.conf_names("systems")}


@pytest.mark.parametrize("name", [name for name, one in SYSTEMS.items() if not (one.is_pretrained or one.transcriber)])
def test_each_system_works_at_both_rates(name):
    shapes, system = set(), SYSTEMS[name]
    frames = {"afe": range(94, 95), "pncc": range(94, 95)}.get(name, range(97, 100))  # their programs lose some
    for rate in (8000, 16000):
        features = load_frontend(system.frontend, sample_frequency=rate)(vowel(1, rate))
        pipeline = system.pipeline
        for place, learner in pipeline.learners.items():
            pipeline = pipeline.with_learned(place, fit(learner, system.frontend, [features]).learned)
        finished = pipeline.apply(features).features
        assert features.dtype == np.float32 and len(features) in frames and finished.std(axis=0).min() > 0
        shapes.add(finished.shape[1])
    assert len(shapes) == 1


@pytest.mark.parametrize("name", every_frontend())
def test_blocks_change_nothing(name, monkeypatch):
    frontend, samples = load_frontend({"type": name}), vowel(1)
    monkeypatch.setattr(auditory, "_BLOCK_POINTS", len(samples))  # it carries its gain control over blocks of its own
    whole = frontend(samples)
    for module in (base, etsi_cepstrum, mel_wiener):
        monkeypatch.setattr(module, "_BLOCK_FRAMES", 17)
    monkeypatch.setattr(auditory, "_BLOCK_POINTS", 37)
    np.testing.assert_allclose(frontend(samples), whole, atol=2e-3)


@pytest.mark.parametrize("name", every_frontend())
def test_less_than_a_frame_is_an_error(name):
    with pytest.raises(PyfrontError, match="shorter than one frame"):
        load_frontend({"type": name})(np.ones(70))


def test_dither_follows_the_utterance_id():
    frontend = load_frontend("kaldi_mfcc", dither=1)
    first, other, again = (frontend(np.zeros(800), key) for key in ("a", "b", "a"))
    assert (first == again).all() and (first != other).any()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"num_mel_bin": 30}, "did you mean 'num_mel_bins'"),
        ({"num_mel_bins": 120}, "mel bands are empty"),
        ({"window": "haming"}, "did you mean 'hamming'"),
        ({"high_freq": 5000}, "do not fit under 4000"),
        ({"frame_length": 1e12}, "frame_length must span"),
        ({"dither": "much"}, "dither: expected a valid number"),
    ],
)
def test_bad_options_fail_at_load_time(options, message):
    with pytest.raises(PyfrontError, match=message):
        load_frontend("kaldi_mfcc", **options)


def test_the_documented_front_end_works_from_outside_the_checkout(tmp_path, own_system):
    write_tables(tmp_path, wav_scp={"a": write_wav(tmp_path / "a.wav", vowel())})
    pyfront("compute-feats", "--config", own_system, f"scp:{tmp_path}/wav.scp", f"ark:{tmp_path}/f.ark", cwd="/")
    [(_, features)] = read_matrices(f"ark:{tmp_path}/f.ark")
    assert features.shape == (48, 13)
    np.testing.assert_allclose(features, load_frontend(own_system)(vowel()), rtol=1e-5)
