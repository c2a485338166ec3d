import subprocess
import sys

import pytest
from builders import ROOT, write_edf

import dn3id
from dn3id import Dn3idError


def load(tmp_path, text, **options):
    (tmp_path / "c.yml").write_bytes(text if isinstance(text, bytes) else text.encode())
    return dn3id.load_config(tmp_path / "c.yml", **options)


BASE = "datasets:\n  d:\n    toplevel: data\n    tlen: 1\n"


def test_ids_stay_as_typed_and_numbers_are_numbers(tmp_path):
    dataset = load(
        tmp_path,
        BASE + "    exclude_people: [010, no, on, 1.10, 7, 1e3]\n    hpf: 1e-3\n    drop_bad: yes\n    lr: 1e-3",
    ).datasets["d"]
    assert dataset.exclude_people == ("010", "no", "on", "1.10", "7", "1e3")
    assert (dataset.hpf, dataset.drop_bad, dataset.lr) == (0.001, True, 0.001)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("exclude_poeple: [a]", r"c.yml, line 5: datasets.d.exclude_poeple.*Did you mean 'exclude_people'"),
        ("strid: 3", "line 5.*Did you mean 'stride'"),
        ("tmni: 3", "line 5.*Did you mean 'tmin'"),
        ("stride: 0", "line 5: datasets.d.stride.*found 0"),
        ("sfreq: fast", "line 5: datasets.d.sfreq.*'fast'"),
        ("hpf: 0,5", "line 5: datasets.d.hpf.*'0,5'"),
        ("deep1010: {merge_alias: false}", "line 5: datasets.d.deep1010.merge_alias: unknown key"),
        ("tlen: 2", "line 5: the key 'tlen' is also on line 4"),
        ("pre-dumped: x", "cache"),
        ("recipe: physionet_mi", "line 5.*Did you mean 'physionet_mmi'"),
        ("recipe: ../experiments/cueless", "unknown recipe"),
        ("units: ${NO_SUCH_VARIABLE}", "line 5.*NO_SUCH_VARIABLE is not set"),
        ("x: !!python/object/apply:os.getcwd []", "line 5.*not allowed"),
        ("x: &a [*a]", "nest deeper"),
        ("x: !include c.yml", "includes itself"),
        ("x: !include gone.yml", "line 5.*finds nothing"),
        ("filename_format: \u201c{subject}\u201d", "line 5: a curly quote"),
        ("picks: [*a]", "line 5: not valid YAML"),
        ("x: " + "[" * 5000, "nests deeper"),
    ],
)
def test_a_fault_is_named_with_its_file_and_line(tmp_path, line, message):
    with pytest.raises(Dn3idError, match=message):
        load(tmp_path, f"{BASE}    {line}\n")


def test_runaway_aliases_are_refused(tmp_path):
    levels = "".join(f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 9)}]\n" for n in range(1, 12))
    with pytest.raises(Dn3idError, match="repeat more than"):
        load(tmp_path, f"{BASE}a0: &a0 [x]\n{levels}")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_config_saved_on_windows_reads_the_same(tmp_path, encoding):
    text = (BASE + "    exclude_people: [Jos\xe9]  \t\n").replace("\n", "\r\n")
    assert load(tmp_path, text.encode(encoding)).datasets["d"].exclude_people == ("Jos\xe9",)


def test_paths_follow_the_file_that_gives_them(tmp_path, monkeypatch):
    for folder in ("sets/data", "work/other"):
        (tmp_path / folder).mkdir(parents=True)
    (tmp_path / "sets/a.yml").write_text("{name: a, toplevel: data, tlen: 1}")
    (tmp_path / "sets/b.json").write_text('{\n\t"name": "b", "toplevel": "other", "tlen": 1}')
    monkeypatch.chdir(tmp_path / "work")
    config = load(tmp_path, "datasets: !include sets/*.*")
    assert {name: dataset.toplevel for name, dataset in config.datasets.items()} == {
        "a": tmp_path / "sets/data",
        "b": tmp_path / "work/other",
    }


def test_the_entry_overrides_the_header_and_the_header_the_recipe(tmp_path, monkeypatch):
    monkeypatch.setenv("WHERE", "/somewhere")
    text = (
        "Configuratron: {sfreq: 256, tlen: 3}\ndatasets:\n  d:\n    recipe: physionet_mmi\n    toplevel: "
        "${WHERE}/x\n    tlen: 2\n"
    )
    dataset = load(
        tmp_path, text, overrides=["datasets.d.exclude_people=[S001, 010]", "datasets.d.exclude_sessions=*R01"]
    ).datasets["d"]
    assert (dataset.sfreq, dataset.tlen, dataset.tmin, str(dataset.toplevel)) == (256, 2, 0, "/somewhere/x")
    assert (dataset.exclude_people, dataset.exclude_sessions) == (("S001", "010"), ("*R01",))
    assert load(tmp_path, text + "    stride: 8").datasets["d"].tmin is None
    with pytest.raises(AttributeError, match="frozen"):
        dataset.tlen = 3


@pytest.mark.parametrize("override", ["Configuraton.sfreq=1", "datasets.dd.tlen=1", "tlen", "datasets.d.tlen.x=1"])
def test_a_faulty_override_is_refused(tmp_path, override):
    with pytest.raises(Dn3idError):
        load(tmp_path, BASE, overrides=[override]).datasets["dd"].build()


def test_a_file_written_for_dn3_loads_unchanged(tmp_path):
    events = [(1, 1, "T1"), (3, 1, "T2"), (5, 1, "T0")]
    for seed, name in enumerate(["S001R04", "S001R03", "S088R04"]):
        write_edf(
            tmp_path / f"base/mmi/{name[:4]}/{name}.edf",
            events=events,
            seed=seed,
            labels=["Fz..", "EEG T1-REF", "EEG T10-REF", "X"],
        )
    config = load(
        tmp_path,
        """
Configuratron:
  use_only: [mmidb]
  preload: True
  trial_ids: True
  relative_directory: base
  deep1010: {return_mask: True}
training_configuration: {use_gpu: False, folds: 5}
experiment: {epochs: 3}
shared: &shared {tmin: -0.25, tlen: 1}
datasets:
  mmidb:
    <<: *shared
    name: "Physionet MMIDB"
    toplevel: mmi
    file_extensions: [.edf]
    baseline: [-0.25, ~]
    events: [T1, T2]
    rename_channels: {FT9: "*T1*"}
    exclude_channels: ["X*"]
    exclude_sessions: ["*R0[!48].edf"]
    exclude_people: [S088]
    data_max: 0.001
    data_min: -0.001
    dataset_id: 2
    train_params: {epochs: 7, batch_size: 4}
    lr: 0.0001
    min: 3
  unused: {toplevel: "${UNSET_VARIABLE}"}
""",
    )
    assert (config.training_configuration.folds, config.experiment.epochs) == (5, 3)
    assert config.datasets["mmidb"].train_params.epochs == 7
    data = config.datasets["mmidb"].build()
    assert data.windows[["session", "onset", "label"]].to_numpy().tolist() == [
        ["S001R04", 0.75, "T1"],
        ["S001R04", 2.75, "T2"],
    ]
    assert [name for name, present in zip(data.channels, data[0].mask, strict=True) if present] == [
        "FZ",
        "FT9",
        "T10",
        "SCALE",
    ]


def test_loading_a_config_imports_neither_torch_nor_mne(tmp_path):
    load(tmp_path, BASE)
    code = (
        "import sys, dn3id, dn3id.cli.main; dn3id.load_config('c.yml'); print({'torch', 'mne', "
        "'pandas'} & set(sys.modules))"
    )
    assert (
        subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True).stdout == "set()\n"
    )


def test_every_package_is_listed_for_the_wheel():
    listed = (ROOT / "setup.cfg").read_text().split()
    folders = {path.parent for pattern in ("dn3id/**/*.py", "configs/**/*.yml") for path in ROOT.glob(pattern)}
    for folder in folders:
        assert ".".join(folder.relative_to(ROOT).parts).replace("configs", "dn3id.configs") in listed


def test_tmin_zero_cancels_a_recipes_chunks(tmp_path):
    assert load(tmp_path, BASE + "    recipe: physionet_mmi\n    tmin: 0").datasets["d"].chunk_duration is None


def test_the_resolved_config_keeps_the_layers_that_its_grid_varies(tmp_path):
    text = "Configuratron: {tlen: 4}\ndatasets: {d: {recipe: eegmat, toplevel: x}}\n"
    text += "experiment: {model: cnn_gru, protocol: kfold, grid: {Configuratron.tlen: [1, 2]}}"
    again = load(tmp_path, load(tmp_path, text).study_plan.resolved())
    assert again.study_plan.changed({"Configuratron.tlen": 2}).datasets["d"].settings.tlen == 2
