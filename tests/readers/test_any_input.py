"""Whatever a parser is given, it loads it or gives a clear error. DN3ID_FUZZ sets the number of examples."""

import json
import os
import shutil
from contextlib import suppress

import pytest
from builders import ROOT, build, separable, write_edf, write_sample_tables
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from test_tables import CLEAN, GERMAN

import dn3id
from dn3id import Dn3idError
from dn3id.channels.deep1010 import ROWS, assign_rows
from dn3id.channels.labels import kinds_of
from dn3id.config.dataset import DatasetSettings
from dn3id.config.experiment import ExperimentSettings
from dn3id.config.yaml_io import dump_yaml, read_yaml
from dn3id.readers.pattern import Pattern
from dn3id.readers.table import TableReader

STORED = ROOT / "tests/data/format1"
fuzz = settings(
    max_examples=int(os.environ.get("DN3ID_FUZZ", 60)),
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
WORDS = ["", "010", "no", "1e-3", "*", "window", "event", "eeg", "{subject}", "${", "bandpass", "table", "a.b", "~x"]
scalars = (
    st.none() | st.booleans() | st.integers(-3, 10**12) | st.floats() | st.sampled_from(WORDS) | st.text(max_size=5)
)
keys = st.sampled_from(["name", "low", "min", "idle", "a", "1"])
values = st.recursive(
    scalars, lambda inner: st.lists(inner, max_size=3) | st.dictionaries(keys, inner, max_size=2), max_leaves=5
)
PIECES = [
    b"",
    b"\n",
    b",",
    b";",
    b'"',
    b"\t",
    b": ",
    b"- ",
    b"&a ",
    b"*a",
    b"{",
    b"[",
    b"!include ",
    b"\xff",
    b"\x00",
    b"-",
    b"9" * 30,
]
edits = st.lists(
    st.tuples(st.floats(0, 1), st.integers(0, 12), st.sampled_from(PIECES) | st.binary(max_size=4)),
    min_size=1,
    max_size=4,
)


def edited(content, changes, *, same_size=False):
    for where, removed, inserted in changes:
        at = int(where**3 * len(content))  # Most of the structure is near the start.
        content = content[:at] + inserted + content[at + (len(inserted) if same_size else removed) :]
    return content


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fuzz")
    write_edf(folder / "data/a/1.edf", events=[(1, 2, "a"), (4, 1, "1")])
    write_sample_tables(folder / "sample")
    return folder


@fuzz
@given(edits)
def test_config_text(folder, changes):
    (folder / "c.yml").write_bytes(edited((ROOT / "configs/experiments/cnn_gru.yml").read_bytes()[190:], changes))
    with suppress(Dn3idError):
        assert dn3id.load_config(folder / "c.yml", variables={"EEG_DATA": "x"}).datasets


@fuzz
@given(
    st.dictionaries(
        st.sampled_from(sorted(set(DatasetSettings.model_fields) - {"moabb", "toplevel"})),
        values,
        min_size=1,
        max_size=2,
    )
)
def test_dataset_keys(folder, given_keys):
    with suppress(Dn3idError):
        assert build(folder / "data", **{"cache": False} | given_keys)[0].x.isfinite().all()


@fuzz
@given(
    st.sampled_from([*ExperimentSettings.model_fields, "Configuratron", "datasets", "Configuratron.use_only"]), values
)
def test_other_keys(folder, key, value):
    with suppress(Dn3idError):
        path = ROOT / "configs/experiments/cnn_gru.yml"
        assert dn3id.load_config(path, overrides={key: value}, variables={"EEG_DATA": "x"}).study_plan.resolved()


@fuzz
@given(
    st.dictionaries(
        st.sampled_from(WORDS),
        st.sampled_from(WORDS) | st.text(max_size=8) | st.integers(-(10**9), 10**9) | st.booleans(),
    )
)
def test_yaml_that_is_written_reads_back_the_same(folder, tree):
    (folder / "dumped.yml").write_text(dump_yaml(tree), encoding="utf-8")
    assert read_yaml(folder / "dumped.yml") == tree


@fuzz
@given(
    st.lists(
        st.sampled_from(["{subject}", "{session:2}", "{run:.3}", "{", "}", "{:d}", "*", "/", "_", "(", "\\", "a"]),
        max_size=9,
    ),
    st.text("a_/1", max_size=30),
)
def test_file_name_patterns(parts, path):
    with suppress(Dn3idError):
        fields = Pattern("".join(parts)).search(path)
        assert fields is None or all(value and value in path and "/" not in value for value in fields.values())


@fuzz
@given(
    st.lists(
        st.lists(
            st.sampled_from([*ROWS[::5], "EEG ", "-", "REF", "EOG", ".", " "]) | st.text(max_size=2), max_size=4
        ).map("".join),
        max_size=9,
    )
)
def test_channel_labels(labels):
    rows = [row for row in assign_rows(labels, kinds_of(labels, ["eeg"] * len(labels)), picked=True) if row]
    assert len(rows) == len(set(rows) & set(ROWS))


@pytest.mark.filterwarnings("ignore")
@fuzz
@given(st.sampled_from([CLEAN[:900], GERMAN[:900]]), edits)
def test_delimited_text(folder, text, changes):
    (folder / "table.csv").write_bytes(edited(text.encode(), changes))
    with suppress(Dn3idError):
        assert TableReader().read(folder / "table.csv").data.ndim == 2


@fuzz
@given(edits)
def test_edf_headers(folder, changes):
    (folder / "edf/a").mkdir(parents=True, exist_ok=True)
    (folder / "edf/a/1.edf").write_bytes(edited((folder / "data/a/1.edf").read_bytes(), changes, same_size=True))
    with suppress(Dn3idError):
        assert len(build(folder / "edf", cache=False))


@fuzz
@given(st.sampled_from(["tvector", "features", "filterbank"]), st.data())
def test_saved_models(folder, name, data):
    model = shutil.copytree(STORED / name, folder / "model", dirs_exist_ok=True)
    saved = node = json.loads((model / "model.json").read_text())
    key = data.draw(st.sampled_from(sorted(node)))
    while isinstance(node[key], dict) and data.draw(st.booleans()):
        node, key = node[key], data.draw(st.sampled_from(sorted(node[key])))
    if data.draw(st.booleans()):
        node[key] = data.draw(values)
    else:
        (model / "model.safetensors").write_bytes(
            edited((model / "model.safetensors").read_bytes(), data.draw(edits), same_size=True)
        )
    (model / "model.json").write_text(json.dumps(saved))
    with suppress(Dn3idError):
        assert len(dn3id.load_model(model).embed(separable(trials=2))) == 8


def test_a_saved_model_with_no_channels_is_refused(tmp_path):
    model = shutil.copytree(STORED / "tvector", tmp_path / "model")
    saved = json.loads((model / "model.json").read_text())
    saved["input"]["channels"] = []
    (model / "model.json").write_text(json.dumps(saved))
    with pytest.raises(Dn3idError, match="channels"):
        dn3id.load_model(model)


@fuzz
@given(edits)
def test_galleries(folder, changes):
    (folder / "gallery").write_bytes(edited((STORED / "people.gallery").read_bytes(), changes, same_size=True))
    with suppress(Dn3idError):
        assert dn3id.Gallery(folder / "gallery").identify(folder / "sample/data/p1/2.csv")[0].ranking
