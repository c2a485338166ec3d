"""braindecode's models, and checkpoints as its own save_pretrained writes them."""

import json
import shutil

import numpy as np
import pytest
import torch
from builders import ROOT, lab, run
from safetensors.torch import save_file

import dn3id
from dn3id import Classification, Dn3idError, Dn3idWarning
from dn3id.channels.labels import identity
from dn3id.errors import collect_warnings, require_braindecode
from dn3id.models import electrodes
from dn3id.models.kinds import Shape
from dn3id.models.moment import Moment
from dn3id.models.zoo import Braindecode
from dn3id.processes.training.network import load_arrays

TEN_TWENTY = "Fp1 Fp2 F7 F3 Fz F4 F8 T3 C3 Cz C4 T4 T5 P3 Pz P4 T6 O1 O2".split()  # noqa: SIM905
SMALL_BENDR = {"name": "BENDR", "encoder_h": 16, "contextualizer_hidden": 16, "transformer_layers": 1}


def noise(channels, samples=200, sfreq=100):
    x = np.random.default_rng(0).normal(0, 1e-5, (6, len(channels), samples))
    return dn3id.from_arrays(x, sfreq=sfreq, channels=channels, thinker=list("aabbcc"), deep1010=False)


def publish(folder, architecture="EEGNet", channels=("C4", "T5", "C3"), **options):
    info = {"chs_info": electrodes.channel_info(channels)} if channels else {}
    with collect_warnings():
        torch.manual_seed(1)
        network = getattr(require_braindecode("models"), architecture)(
            **{"n_outputs": 5, "n_times": 200, "sfreq": 100} | info | options
        )
        network.save_pretrained(folder)
    return network.eval()


def given_to_head(network, x, **options):
    given = []
    with network.final_layer.register_forward_pre_hook(lambda _, inputs: given.append(inputs[0])), torch.no_grad():
        network(x, **options)
    return given[0].flatten(1)


def started(folder, data, name="EEGNet", **options):
    return Classification(model={"name": name, "from_pretrained": str(folder)} | options, epochs=0).fit(data)


def test_a_checkpoint_gets_its_channels_by_name_and_the_saved_model_does_without_it(tmp_path):
    theirs, data = publish(tmp_path / "hub", F1=4, F2=8, activation=torch.nn.GELU), noise(["C3", "O1", "P7", "C4"])
    with pytest.warns(Dn3idWarning, match="not used: O1"):
        process = started(tmp_path / "hub", data)
    x = process.as_network_input(next(process.batches(data))).x
    np.testing.assert_allclose(process.embed(data), given_to_head(theirs, x[:, [3, 2, 0]]), atol=1e-5)
    tuned = process.continued_copy(epochs=1).fit(data)
    tuned.save(tmp_path / "model")
    shutil.rmtree(tmp_path / "hub")
    loaded = dn3id.load_model(tmp_path / "model")
    np.testing.assert_allclose(loaded.predict(data), tuned.predict(data), atol=1e-6)
    assert loaded.predict(data).shape == (6, 3)
    assert {each.name for each in loaded.model_provenance.lineage() if each.gaps} == {str(tmp_path / "hub")}


def test_labram_takes_any_of_its_electrodes_and_a_shorter_window(tmp_path):
    theirs = publish(tmp_path, "Labram", (), n_chans=128, n_times=600, sfreq=200, num_layers=1)
    data = noise(["C3", "Cz", "T3"], 400, 200)
    process = started(tmp_path, data, "Labram")
    ours = process.network.network
    assert process.network.channels == ["C3", "CZ", "T3"] and process.predict(data).shape == (6, 3)
    assert torch.equal(ours.position_embedding, theirs.position_embedding)
    assert torch.equal(ours.temporal_embedding, theirs.temporal_embedding[:, :3])


def test_a_checkpoint_that_names_no_channels_says_so_and_can_be_told_them(tmp_path):
    publish(tmp_path, channels=(), n_chans=2)
    with pytest.warns(Dn3idWarning, match="does not name its channels"):
        started(tmp_path, noise(["C3", "C4"]))
    with pytest.raises(Dn3idError, match="its 2 channels, which checkpoint_channels can list"):
        started(tmp_path, noise(["C3", "Cz", "C4"]))
    process = started(tmp_path, noise(["C3", "Cz", "C4"]), checkpoint_channels=["C4", "C3"])
    assert process.network.mixing.tolist() == [[0, 0, 1], [1, 0, 0]]


def rewrite(folder, **keys):
    (folder / "config.json").write_text(json.dumps(json.loads((folder / "config.json").read_text()) | keys))


@pytest.mark.parametrize(
    ("spoil", "options", "message"),
    [
        (lambda folder: (folder / "model.safetensors").unlink(), {}, "safetensors alone"),
        (lambda folder: (folder / "model.safetensors").write_bytes(b"cut"), {}, "cannot read"),
        (lambda folder: (folder / "config.json").write_text("[]"), {}, "must hold a map"),
        (lambda folder: rewrite(folder, sfreq=250), {}, "Set sfreq: 250"),
        (lambda folder: rewrite(folder, activation="mine.Layer"), {}, "no layer of torch.nn"),
        (lambda folder: rewrite(folder, chs_info=[{"ch_name": "O1"}]), {}, "none of them"),
        (lambda folder: None, {"filename": "pytorch_model.bin"}, "not a safetensors file"),
        (lambda folder: None, {"name": "ShallowFBCSPNet"}, "that it is a checkpoint of ShallowFBCSPNet"),
        (lambda folder: None, {"from_pretrained": "./missing"}, "neither a folder nor a name"),
    ],
)
def test_a_checkpoint_that_does_not_suit_is_refused(tmp_path, spoil, options, message):
    publish(tmp_path)
    spoil(tmp_path)
    with pytest.raises(Dn3idError, match=message):
        started(tmp_path, noise(["C3", "P7", "C4"]), **options)


def test_a_name_on_the_hub_fetches_the_two_files_and_no_other(tmp_path, monkeypatch):
    publish(tmp_path)
    asked = []

    def download(source, name, revision):
        asked.append((source, name, revision))
        return str(tmp_path / name)

    monkeypatch.setattr("huggingface_hub.hf_hub_download", download)
    started("owner/name", noise(["C3", "P7", "C4"]), revision="v1")
    assert asked == [("owner/name", "config.json", "v1"), ("owner/name", "model.safetensors", "v1")]


def test_the_verdict_names_a_checkpoint_of_unknown_training(tmp_path, cohort):
    publish(tmp_path / "hub", channels=("C3", "C4"), sfreq=None)
    model, datasets = {"name": "EEGNet", "from_pretrained": "hub"}, {"lab": lab(cohort, exclude_sessions=["[3-5]"])}
    result = run(tmp_path, datasets, model=model, process={"epochs": 1}, protocol="session_holdout")
    assert "hub" in result.leakage["verdict"] and "trained on" in result.leakage["verdict"]


def test_channels_are_found_derived_interpolated_or_zero():
    with pytest.warns(Dn3idWarning, match="interpolated: CP3; these are set to zero: SCALE"):
        matrix = electrodes.mixing(TEN_TWENTY, ["P7", "FP1-F7", "CP3", "SCALE"], "It").numpy()
    rows = dict(zip(TEN_TWENTY, np.eye(19), strict=True))
    np.testing.assert_array_equal(matrix[[0, 1, 3]], [rows["T5"], rows["Fp1"] - rows["F7"], np.zeros(19)])
    assert {TEN_TWENTY[index] for index in np.argsort(matrix[2])[-2:]} == {"C3", "P3"}
    assert matrix[2].sum() == pytest.approx(1, abs=1e-3)


def test_bendr_gets_each_electrode_as_it_is_and_a_model_of_the_first_release_keeps_its_own_matrix():
    names = tuple(map(identity, TEN_TWENTY))
    options = {key: value for key, value in SMALL_BENDR.items() if key != "name"}
    network = Braindecode(Shape(names, 256, 256, 2), architecture="BENDR", **options)
    assert torch.equal(network.network.interpolation_layer.matrix, torch.eye(20, 19))
    with collect_warnings():
        kind, info = require_braindecode("models").InterpolatedBENDR, electrodes.channel_info(names)
        released = kind(chs_info=info, n_outputs=2, n_times=256, sfreq=256, **options).eval()
    stored = {f"network.network.{key}": value for key, value in released.state_dict().items()}
    load_arrays(torch.nn.ModuleDict({"network": network}), {key: value.numpy() for key, value in stored.items()})
    x = torch.randn(2, 19, 256)
    assert torch.allclose(network.eval()(x), released(x), atol=1e-5)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ("NeuroPose", "is no classifier"),
        ("SensingDynamics", "is no classifier"),
        ({"name": "SSTDPN", "return_features": True}, "not 3 scores"),
    ],
)
def test_a_model_that_gives_no_score_for_each_class_is_refused_before_training(model, message):
    with pytest.raises(Dn3idError, match=message):
        Classification(model=model, epochs=1).fit(noise(TEN_TWENTY[:4], 800, 200))


@pytest.mark.filterwarnings("ignore:Using padding")
@pytest.mark.parametrize("name", ["ATCNet", "BDTCN", "MSVTNet", "SSTDPN"])
def test_a_model_with_an_unusual_head_embeds_and_gets_a_new_head_for_other_classes(name):
    data = noise(["C3", "Cz", "C4"], 1125, 250)
    first = Classification(model=name, epochs=0).fit(data)
    second = first.continued_copy(new_head=True, epochs=1, freeze=True).fit(data.take(range(4)))
    assert second.predict(data).shape == (6, 2) and len(second.embed(data)) == 6
    head, before = second.network.keys_of_head(), first.network.state_dict()
    assert head and all(
        torch.equal(before[key], own) for key, own in second.network.state_dict().items() if key not in head
    )


def test_gradient_checkpointing_gives_moment_the_same_gradients_from_fewer_activations():
    def trained(gradient_checkpointing):
        torch.manual_seed(0)
        options = {"checkpoint": str(ROOT / "tests/data/moment"), "gradient_checkpointing": gradient_checkpointing}
        network, kept = Moment(Shape(("a", "b"), 512, 250, 2), **options).train(), []
        with torch.autograd.graph.saved_tensors_hooks(
            lambda value: kept.append(value.numel()) or value, lambda value: value
        ):
            outputs = network(torch.randn(4, 2, 512))
        outputs.square().sum().backward()
        return network.patches.weight.grad, sum(kept)

    (plain, many), (checkpointed, few) = trained(False), trained(True)
    assert torch.allclose(plain, checkpointed, atol=1e-6) and few < many / 4


def as_published(folder, network, config, *, filename="model.safetensors", without=()):
    """A checkpoint in the layout that its publisher describes, with random weights."""
    weights = {key: value.clone() for key, value in network.state_dict().items() if not key.startswith(without)}
    save_file(weights, folder / filename)
    if config is not None:
        (folder / "config.json").write_text(json.dumps(config))
    return weights


def test_eegpt_loads_its_encoder_alone_and_looks_up_the_electrodes_that_it_is_given(tmp_path):
    models, sizes = require_braindecode("models"), {"depth": 1, "embed_dim": 32, "num_heads": 2}

    def encoder(names):
        info = [{"ch_name": name} for name in names]
        return models.EEGPT(chs_info=info, n_times=250, chan_proj_type="none", return_encoder_output=True, **sizes)

    weights = as_published(tmp_path, encoder(["O1", "C4", "FZ"]), sizes | {"n_chans": 3})
    ours = started(tmp_path, noise(["C3", "CZ", "C4"], 250, 250), "EEGPT").network.network
    assert torch.equal(ours.chans_id, encoder(["C3", "CZ", "C4"]).chans_id)
    assert all(torch.equal(ours.state_dict()[key], value) for key, value in weights.items() if key != "chans_id")


def test_jepa_without_its_channel_embedding_gets_microvolts_and_trains_a_new_one_even_when_frozen(tmp_path):
    sizes = {"transformer__num_encoder_layers": 1, "transformer__num_decoder_layers": 1}
    info = electrodes.channel_info(["F3", "O2"])
    network = require_braindecode("models").SignalJEPA(chs_info=info, sfreq=128, input_window_seconds=2, **sizes)
    as_published(tmp_path, network, sizes, without=("pos_encoder.pos_encoder_spat",))
    data = noise(["C3", "Pz", "F4"], 256, 128)
    process = started(tmp_path, data, "SignalJEPA_Contextual")
    x = data.to_numpy()[0]
    np.testing.assert_allclose(next(process.batches(data)).x, 1e6 * (x - x.mean(axis=2, keepdims=True)), atol=1e-3)
    before, after = (
        each.network.state_dict() for each in (process, process.continued_copy(epochs=1, freeze=True).fit(data))
    )
    changed = {key.split(".")[1] for key in before if not torch.equal(before[key], after[key])}
    assert changed == {"pos_encoder", "final_layer"}


def test_luna_gets_its_size_from_the_name_of_its_file_and_needs_no_config(tmp_path):
    sizes = {"embed_dim": 96, "num_queries": 6, "depth": 10}
    with collect_warnings():
        network = require_braindecode("models").LUNA(n_outputs=2, n_chans=3, n_times=280, **sizes)
    as_published(tmp_path, network, None, filename="LUNA_large.safetensors")
    process = started(tmp_path, noise(["C3", "Cz", "C4"], 280, 256), "LUNA", filename="LUNA_large.safetensors")
    assert process.model["settings"]["options"] == sizes


@pytest.mark.parametrize(
    ("architecture", "rate"),
    [("REVE", 200), ("InterpolatedLaBraM", 200), ("SignalJEPA_PreLocal", 128), ("BENDR", 256), ("EEGPT", 250)],
)
def test_a_checkpoint_that_does_not_state_its_rate_is_held_to_its_publishers(tmp_path, architecture, rate):
    as_published(tmp_path, torch.nn.Linear(1, 1), {})
    with pytest.raises(Dn3idError, match=f"trained at {rate} Hz.*Set sfreq: {rate}"):
        started(tmp_path, noise(["C3", "C4"]), architecture)


def test_a_rate_that_nobody_states_is_a_warning(tmp_path):
    publish(tmp_path)
    rewrite(tmp_path, sfreq=None)
    with pytest.warns(Dn3idWarning, match="does not state its sampling rate.*100 Hz"):
        started(tmp_path, noise(["C3", "P7", "C4"]))
