"""The front end `encoder`, against transformers' own forward pass."""

import copy
import hashlib
import json
import sys

import numpy as np
import pytest
import scipy.stats
from helpers import WHISPER, pyfront, vowel

from pyfront import PyfrontError, load_frontend
from pyfront.checksums import checksum

SMALL = {"hidden_size": 16, "num_hidden_layers": 2, "num_attention_heads": 2, "intermediate_size": 16}
SMALL |= {"conv_dim": [8] * 7, "num_conv_pos_embeddings": 4, "num_conv_pos_embedding_groups": 2}


def encoder(model=WHISPER, **options):
    return load_frontend({"type": "encoder", "model": str(model), "sample_frequency": 16000} | options)


def saved(folder, kind="Wav2Vec2", seed=0, **options):
    """A small model with random weights."""
    import torch
    import transformers

    torch.manual_seed(seed)
    model = getattr(transformers, f"{kind}Model")(getattr(transformers, f"{kind}Config")(**SMALL, **options)).eval()
    model.save_pretrained(folder)
    return model


@pytest.mark.pretrained
@pytest.mark.parametrize("seconds", [30, 2])
def test_whisper_s_layers_are_those_of_its_own_forward_pass(seconds):
    """That takes only inputs as long as its positions, so for a short one those are cut."""
    import torch
    from transformers import WhisperFeatureExtractor, WhisperModel

    samples, model = vowel(seconds, 16000), WhisperModel.from_pretrained(WHISPER).encoder
    model.config = copy.copy(model.config)
    model.config.max_source_positions = 50 * seconds
    model.embed_positions = torch.nn.Embedding.from_pretrained(model.embed_positions.weight[: 50 * seconds])
    extractor = WhisperFeatureExtractor.from_pretrained(WHISPER)
    mel = extractor(samples / 32768, sampling_rate=16000, max_length=len(samples), return_tensors="pt").input_features
    with torch.no_grad():
        states = model(mel, output_hidden_states=True).hidden_states
    # Frame i of 40 ms is centred on its frame i + 1.
    plain = {"normalize": False, "peak": None, "longest": 30, "frame_length": 40, "frame_shift": 20}
    ours = encoder(layers=[0, 3, 4], **plain)(samples)
    np.testing.assert_allclose(ours, np.hstack([states[layer][0, 1:] for layer in (0, 3, 4)]), atol=2e-3)


@pytest.mark.parametrize(
    ("kind", "options"), [("Wav2Vec2", {}), ("Wav2Vec2", {"do_stable_layer_norm": True}), ("Hubert", {}), ("WavLM", {})]
)
def test_so_are_those_of_the_wav2vec_family(tmp_path, kind, options):
    import torch

    model, samples = saved(tmp_path, kind, **options), vowel(1, 16000)
    with torch.no_grad():
        values = torch.tensor((samples - samples.mean()) / samples.std(), dtype=torch.float32)[None]
        theirs = model(values, output_hidden_states=True).hidden_states[1][0].numpy()
    ours = encoder(tmp_path, layers=1, frame_shift=20)(samples)
    np.testing.assert_allclose(ours, scipy.stats.zscore(theirs, axis=1), atol=2e-3)


@pytest.mark.pretrained
@pytest.mark.parametrize("rate", [8000, 22050, 44100])
def test_times_stay_true_at_any_rate_and_over_the_borders_of_stretches(rate):
    starts, samples = np.array([0.5, 3.9, 6.2, 12.05]), np.random.RandomState(0).randn(13 * rate)
    for start in starts:
        samples[round(start * rate) :][: rate // 5] += 9000 * np.sin(2 * np.pi * 900 * np.arange(rate // 5) / rate)
    frontend = encoder(sample_frequency=rate, layers=0, longest=6, normalize=False, peak=None)
    features = frontend(samples)
    assert len(features) == len(load_frontend("mfcc", sample_frequency=rate)(samples))
    distance = np.linalg.norm(features - frontend(np.random.RandomState(0).randn(13 * rate)), axis=1)
    centres = (np.arange(len(features)) * frontend.shift + frontend.length / 2) / rate
    for middle in starts + 0.1:
        near = np.abs(centres - middle) < 0.3
        is_tone = distance[near] > (distance[near].max() + distance[near].min()) / 2
        assert centres[near][is_tone].mean() == pytest.approx(middle, abs=0.02)


def test_other_weights_are_noticed(tmp_path):
    saved(tmp_path)
    pins = encoder(tmp_path, layers=1).pinned_options()
    saved(tmp_path, seed=1)
    with pytest.raises(PyfrontError, match="has other weights"):
        encoder(layers=1, **pins)(vowel())


def test_spare_shards_are_outside_the_checksum_but_a_stored_checksum_with_them_holds(tmp_path):
    saved(tmp_path)
    pins = encoder(tmp_path, layers=1).pinned_options()
    (tmp_path / "model.fp32-1.safetensors").write_bytes(b"spare")
    assert encoder(tmp_path, layers=1).pinned_options() == pins
    sums = " ".join(checksum(path) for path in sorted(tmp_path.glob("*.safetensors")))
    assert len(encoder(tmp_path, layers=1, checksum=hashlib.sha256(sums.encode()).hexdigest()[:24])(vowel()))


def test_pytorch_s_own_format_is_loaded_and_runs_no_code(tmp_path):
    import torch

    class Trap:
        def __reduce__(self):
            return open, (str(tmp_path / "ran"), "w")

    weights, expected = saved(tmp_path / "safe").state_dict(), encoder(tmp_path / "safe", layers=1)(vowel())
    for name, content in (("plain", weights), ("trap", {**weights, "more": Trap()})):
        saved(tmp_path / name)
        (tmp_path / name / "model.safetensors").unlink()
        torch.save(content, tmp_path / name / "pytorch_model.bin")
    assert (encoder(tmp_path / "plain", layers=1)(vowel()) == expected).all()
    with pytest.raises(PyfrontError, match="cannot be loaded"):
        encoder(tmp_path / "trap", layers=1)(vowel())
    assert not (tmp_path / "ran").exists()


def with_config(folder, **changes):
    (folder / "config.json").write_text(json.dumps(json.loads((folder / "config.json").read_text()) | changes))


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda folder: (folder / "model.safetensors").rename(folder / "model.fp32.safetensors"), "lacks its weights"),
        (lambda folder: (folder / "model.safetensors").write_bytes(b"cut off"), "cannot be loaded"),
        (lambda folder: (folder / "config.json").unlink(), "no readable config.json"),
        (lambda folder: (folder / "config.json").write_text('{"model_type": "bert"}'), "is a bert"),
        (lambda folder: with_config(folder, auto_map={"AutoModel": "own.Model"}), "code of its own"),
        (lambda folder: with_config(folder, num_hidden_layers=3), "lack the weights"),
        (lambda folder: with_config(folder, num_hidden_layers=1), "only the layers 0 to 1"),
        (lambda folder: folder.rename(folder.with_name("gone")), "no such folder"),
    ],
)
def test_a_bad_model_gets_a_short_error(tmp_path, damage, cause):
    saved(tmp_path / "model")
    damage(tmp_path / "model")
    with pytest.raises(PyfrontError, match=cause):
        encoder(tmp_path / "model", layers=2)(vowel())


@pytest.mark.pretrained
def test_only_a_model_that_is_not_here_needs_the_network(tmp_path):
    offline = {"HF_HUB_OFFLINE": "1"}
    assert pyfront("download-model", WHISPER, env=offline).stderr == ""
    said = pyfront("download-model", WHISPER, env=offline | {"HF_HUB_CACHE": str(tmp_path)}, ok=False).stderr
    assert "not on this machine" in said and len(said.splitlines()) == 2


def test_without_the_extra_the_error_names_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "transformers", None)
    with pytest.raises(PyfrontError, match=r"needs transformers.*pyfront\[pretrained\]"):
        encoder()(vowel())
