"""The gallery's file: its formats, its stored fit, erasing, kills, and two processes at once."""

import json
import os
import shutil
import signal
import sqlite3
import warnings
from contextlib import closing, suppress
from itertools import count

import edfio
import numpy as np
import pytest
from builders import ROOT, write_edf, write_sample_tables
from scipy import stats

import dn3id
from dn3id import Dn3idError, Gallery
from dn3id import gallery_store as store
from dn3id.identity import database, fitting
from dn3id.identity.threshold import Strangers
from dn3id.storage import file_digest

FORMAT2 = ROOT / "tests/data/format2/gallery"
SAMPLES = json.loads((FORMAT2 / "expected.json").read_text())
needs_fork = pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")


def recording(folder, person, session=1, channels=8):
    """Simulated: each person has their own mixing of white noise. NumPy never changes RandomState's stream."""
    mixing = np.eye(channels) + 0.5 * np.random.RandomState(person).standard_normal((channels, channels))
    values = 10 * mixing @ np.random.RandomState(100 * person + session).standard_normal((channels, 1280))
    labels = [f"{row}{side}" for row in ("F", "C", "P", "FC", "CP", "PO", "AF") for side in range(1, 7)]
    return write_edf(folder / f"{person}_{session}.edf", values, labels=labels[:channels], sfreq=128)


@pytest.fixture
def gallery(tmp_path, monkeypatch):
    monkeypatch.setattr(store, "_MOST_UNINDEXED", 3)  # So three people are in the index of marks, and two are not.
    gallery = Gallery(tmp_path / "kept/people.gallery")
    for person in range(1, 6):
        gallery.enroll(recording(tmp_path, person), person=f"person {person}")
    return gallery


@pytest.fixture
def released(tmp_path):
    write_sample_tables(tmp_path)
    return shutil.copy(ROOT / "tests/data/format1/people.gallery", tmp_path / "released.gallery")


@pytest.fixture
def fits(monkeypatch):
    """A list that grows by one with each fit."""
    made, fit = [], fitting.Fit.of
    monkeypatch.setattr(fitting.Fit, "of", lambda *arguments: made.append(1) or fit(*arguments))
    return made


def query(path, statement):
    with closing(sqlite3.connect(path, isolation_level=None)) as connection:
        return connection.execute(statement).fetchall()


def in_child(action):
    """Start `action` in a copy of this process, which saves importing everything again."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)
        if child := os.fork():
            return child
    try:
        action()
        os._exit(0)
    finally:
        os._exit(1)


def status_of(child):
    return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])


def test_the_fit_is_made_once_after_each_change(tmp_path, gallery, fits):
    probe = recording(tmp_path, 2, 2)
    first, second = (Gallery(gallery.path).identify(probe) for _ in range(2))
    assert (first, len(fits)) == (second, 1)
    gallery.enroll(recording(tmp_path, 6), person="person 6")
    assert len(fits) == 1
    assert [len(Gallery(gallery.path).identify(probe)[0].ranking) for _ in range(2)] == [6, 6]
    assert len(fits) == 2


def test_probes_that_lack_electrodes_do_not_displace_the_usual_fit(tmp_path, gallery, fits):
    for channels in (8, 7, 7, 6, 8):
        Gallery(gallery.path).identify(recording(tmp_path, 2, 2, channels))
    assert (len(fits), len(query(gallery.path, "SELECT id FROM fits"))) == (3, 2)


def test_a_damaged_fit_is_made_again(tmp_path, gallery):
    expected = gallery.identify(probe := recording(tmp_path, 2, 2))
    query(gallery.path, "UPDATE fits SET arrays = zeroblob(length(arrays))")
    assert Gallery(gallery.path).identify(probe) == expected


def test_a_read_only_gallery_is_searched_and_left_as_it_is(tmp_path, gallery, released):
    for path, probe in ((gallery.path, recording(tmp_path, 2, 2)), (released, tmp_path / "data/p1/2.csv")):
        expected, before = Gallery(shutil.copy(path, tmp_path / "writable")).identify(probe), file_digest(path)
        path.chmod(0o400)
        assert (Gallery(path).identify(probe), file_digest(path)) == (expected, before)


def test_forget_leaves_what_never_enrolling_would(tmp_path, gallery):
    probe = recording(tmp_path, 2, 2)
    gallery.identify(probe)
    ((number, fingerprint, session),) = query(
        gallery.path, "SELECT id, fingerprint, session FROM recordings WHERE person = 'person 3'"
    )
    blobs = [
        f"SELECT {name} FROM {table} WHERE recording = {number}"
        for name, table in (("packed", "statistics"), ("marks",) * 2)
    ]
    blobs = [query(gallery.path, statement)[0][0] for statement in (*blobs, "SELECT arrays FROM fits")]
    keys = query(gallery.path, f"SELECT key FROM mark_keys WHERE recording = {number} AND key >= {2**32}")
    traces = [b"person 3", fingerprint.encode(), session.encode(), *(key.to_bytes(6) for (key,) in keys)]
    traces += [blob[first : first + 24] for blob in blobs for first in range(len(blob) // 2, len(blob) - 24, 97)]
    before = gallery.path.read_bytes()
    assert keys
    assert np.mean([trace in before for trace in traces]) > 0.95

    gallery.forget("person 3")
    never = Gallery(tmp_path / "never")
    for person in (1, 2, 4, 5):
        never.enroll(recording(tmp_path, person), person=f"person {person}")
    after, innocent = gallery.path.read_bytes(), never.path.read_bytes()
    assert not [trace for trace in traces if trace in after and trace not in innocent]
    assert list(gallery.path.parent.iterdir()) == [gallery.path]
    assert gallery.identify(probe) == never.identify(probe)


@pytest.mark.parametrize("person", [2, 5])
def test_a_copy_is_found_within_the_index_and_outside_it(tmp_path, gallery, person):
    assert query(gallery.path, "SELECT recording FROM unindexed") == [(4,), (5,)]
    edf = edfio.read_edf(recording(tmp_path, person))
    edf.slice_between_seconds(1, 10)
    edf.write(cropped := tmp_path / "cropped.edf")
    with pytest.raises(Dn3idError, match=f"copy of .* as 'person {person}'"):
        gallery.enroll(cropped, person="another")
    gallery.forget(f"person {person}")
    gallery.enroll(cropped, person="another")


def test_a_fit_that_holds_somebody_who_was_erased_meanwhile_is_not_stored(tmp_path, gallery, monkeypatch):
    fit = fitting.Fit.of
    monkeypatch.setattr(fitting.Fit, "of", lambda *given: Gallery(gallery.path).forget("person 3") or fit(*given))
    gallery.identify(recording(tmp_path, 2, 2))
    assert b"person 3" not in gallery.path.read_bytes()


def test_migration_keeps_every_value_and_every_answer(tmp_path, released):
    expected = json.loads((ROOT / "tests/data/format1/expected.json").read_text())["gallery"]
    before = query(released, "SELECT person, fingerprint, statistics FROM recordings ORDER BY person")
    assert Gallery(released).people == {"p1": 1, "p2": 1}
    assert query(released, "PRAGMA user_version") == [(1,)]
    with pytest.warns(dn3id.Dn3idWarning, match="converted to gallery format 2"):
        assert dict(Gallery(released).identify(tmp_path / "data/p1/2.csv")[0].ranking) == pytest.approx(
            expected, abs=1e-4
        )
    with database.opened(released) as gallery, gallery.reading() as tables:
        after = [
            (*entry[:2], store.decompressed(blob)["cross_spectra"].tobytes()) for entry, blob in tables.recordings()
        ]
    assert (after, query(released, "PRAGMA user_version")) == (before, [(2,)])
    Gallery(released).enroll(tmp_path / "data/p2/2.csv", person="p2")
    assert Gallery(released).identify(tmp_path / "data/p1/2.csv")[0].person == "p1"


def test_a_damaged_gallery_is_not_migrated(released):
    query(released, "UPDATE recordings SET shape = '[1, 2]' WHERE person = 'p2'")
    before = file_digest(released)
    with pytest.raises(Dn3idError, match="damaged"):
        Gallery(released).forget("p1")
    assert file_digest(released) == before


@pytest.mark.parametrize("name", SAMPLES)
def test_the_samples_of_format_2_give_the_same_ranking(tmp_path, name):
    """Each is packed in its own way, and one holds its fit. The samples, of simulated data, are never made again."""
    gallery, channels = Gallery(shutil.copy(FORMAT2 / name, tmp_path)), SAMPLES[name]["channels"]
    probe, itself = gallery.identify([recording(tmp_path, 1, session, channels) for session in (2, 1)])
    assert dict(probe.ranking) == pytest.approx(SAMPLES[name]["ranking"], abs=1e-3)
    assert (probe.enrolled, itself.enrolled) == (False, True)


def killed_at(moment, action):
    """Run `action`, and kill it before its statement number `moment`. A tiny cache makes SQLite write early."""
    statements, connect = count(), sqlite3.connect

    def trace(statement):
        if not statement.startswith(("SELECT", "PRAGMA", "INSERT OR IGNORE")) and next(statements) == moment:
            os.kill(os.getpid(), signal.SIGKILL)

    def watched(target, **options):
        connection = connect(target, **options)
        if target != ":memory:":
            connection.execute("PRAGMA cache_size = 1")
            connection.set_trace_callback(trace)
        return connection

    def child():
        sqlite3.connect = watched
        action()

    status = status_of(in_child(child))
    assert status in (0, -signal.SIGKILL)
    return bool(status)


@needs_fork
@pytest.mark.parametrize("change", ["enrol", "migrate and enrol", "forget", "create"])
def test_a_kill_at_any_statement_leaves_the_gallery_as_before_or_as_after(tmp_path, released, change):
    path, new, probe = tmp_path / "g", tmp_path / "data/p2/2.csv", tmp_path / "data/p1/2.csv"
    if change in ("enrol", "forget"):
        Gallery(released).enroll(probe, person="p3")
        Gallery(released).identify(probe)

    def action():
        return Gallery(path).forget("p3") if change == "forget" else Gallery(path).enroll(new, person="late")

    def state():
        with suppress(Dn3idError), database.opened(path) as gallery, gallery.reading() as tables:
            assert query(path, "PRAGMA integrity_check") == [("ok",)]
            return tables.recordings(), query(path, "SELECT count(*) FROM sqlite_master")

    def reset():
        path.unlink(missing_ok=True) if change == "create" else shutil.copy(released, path)

    reset()
    before = state()
    action()
    after = state()
    assert after
    assert after != before
    for moment in count():
        reset()
        if not killed_at(moment, action):
            break
        assert state() in (before, after)
        if state() == before and moment % 8 == 3:
            action()
            assert state() == after
    assert moment > 8


@needs_fork
def test_processes_that_enrol_search_and_migrate_at_once_lose_nothing(tmp_path, released):
    def table(person):
        values = np.random.default_rng(person).normal(0, 10, (4, 1024))
        return write_edf(tmp_path / f"{person}.edf", values, labels=["AF3", "O1", "O2", "AF4"], sfreq=128)

    files, probe = list(map(table, range(8))), tmp_path / "data/p1/2.csv"

    def enrolling(path, own):
        return lambda: [Gallery(path).enroll(file, person=file.stem) for file in own]

    children = [
        in_child(enrolling(path, own)) for path in (released, tmp_path / "new") for own in (files[:4], files[4:])
    ]
    children.append(in_child(lambda: [Gallery(released).identify(probe) for _ in range(6)]))
    assert list(map(status_of, children)) == [0] * 5
    assert [len(Gallery(path).identify(probe)[0].ranking) for path in (released, tmp_path / "new")] == [10, 8]


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ("PRAGMA user_version = 3", "Upgrade dn3id"),
        ("PRAGMA application_id = 0", "not a dn3id gallery"),
        ("CREATE TRIGGER t AFTER INSERT ON settings BEGIN DELETE FROM recordings; END", "triggers"),
        ("UPDATE recordings SET person = 'person 1' WHERE id = 2", "damaged"),
        ("UPDATE recordings SET electrodes = '7'", "damaged"),
        ("UPDATE statistics SET packed = zeroblob(99)", "damaged"),
        ("DELETE FROM statistics WHERE recording = 2", "damaged"),
        ("UPDATE settings SET value = '{' WHERE key IN ('spec', 'steps')", "damaged"),
        ("UPDATE settings SET value = '\"os:system\"' WHERE key = 'spec'", "--trust"),
    ],
)
def test_a_foreign_or_damaged_gallery_is_refused(tmp_path, gallery, statement, message):
    query(gallery.path, statement)
    with pytest.raises(Dn3idError, match=message):
        gallery.identify(recording(tmp_path, 1, 2))


def test_a_converted_gallery_keeps_its_former_threshold_until_its_people_change(tmp_path, released):
    def is_former():
        return "0.1" in " ".join(Gallery(released).identify(tmp_path / "data/p1/2.csv")[0].caveats)

    assert is_former()
    Gallery(released).enroll(tmp_path / "data/p2/2.csv", person="p2")
    assert not is_former()
    scores, scatter = np.random.default_rng(0).normal(0.3, 0.1, 9), np.zeros((7, 2, 2))
    scatter[-1, 0] = scores.mean(), scores.std()
    upper = stats.t.ppf(0.95, 8, scores.mean(), scores.std(ddof=1) * np.sqrt(1 + 1 / 9))
    former = Strangers(scatter, 9, 36).former_threshold(None, 0.05, of_best=True)
    assert former == pytest.approx(np.tanh(upper))
