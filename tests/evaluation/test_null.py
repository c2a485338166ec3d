"""Labels drawn by lot must not look like a finding, under any protocol. DN3ID_DRAWS=100 draws more of them."""

import os
from collections import Counter
from functools import cache

import numpy as np
import pytest
from builders import Power
from simulated_studies import dataset_with, drawn_labels, estimate_of, relabelled

import dn3id

DRAWS = int(os.environ.get("DN3ID_DRAWS", 5))
PEOPLE, SESSIONS, TRIALS = 8, 2, 24
KINDS = ("even", "uneven", "blocked", "per person", "per recording", "own rates")
NETWORK = {"model": Power, "process": {"epochs": 4, "lr": 0.1, "batch_size": 96}}
PROTOCOLS = {
    "kfold": {"k": 3},
    "session_holdout": {},
    "leave_one_session_out": {},
    "loso": {},
    "lmso": {"k": 4},
    "sc_loso": {"shares": [0.25], "subject_dependent": False, "test": ["[0-3]"]},
    "within_person": {},
    "within_session": {"k": 2, "per": "person"},
    "personalised": {"epochs": 1},
    "cross_dataset": {"train": ["one"], "test": ["two"]},
}
# A model for one person cannot be fitted to one class.
REFUSED = {
    "within_person": {"per person", "per recording"},
    "within_session": {"per person"},
}


def labels_for(kind, random):
    return drawn_labels(kind, random, PEOPLE, SESSIONS, TRIALS)


@cache
def without_effect(draw, name):
    random = np.random.default_rng([draw, ord(name[0])])
    return dataset_with(labels_for("even", random), random, name=name)


def estimate_under(protocol, dataset_named):
    names = ("one", "two") if protocol == "cross_dataset" else ("one",)
    model = NETWORK if protocol == "personalised" else {}
    return estimate_of(dn3id.Dataset.join(map(dataset_named, names)), {"name": protocol} | PROTOCOLS[protocol], **model)


def misleads(estimate):
    """A score below its baseline is no finding, but needs a caution."""
    (low, high), baseline = estimate.headline.interval, estimate.headline.baseline
    return not estimate.leakage.is_leaky and (low > baseline or (high < baseline and not estimate.cautions))


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_at_most_one_null_run_in_ten_excludes_its_baseline_unmarked(protocol):
    kinds, misleading = [kind for kind in KINDS if kind not in REFUSED.get(protocol, ())], Counter()
    draws = max(1, DRAWS // 3) if protocol == "personalised" else DRAWS
    for kind in kinds:
        for draw in range(draws):
            random = np.random.default_rng([draw, KINDS.index(kind)])

            def dataset_named(name, draw=draw, kind=kind, random=random):
                return relabelled(without_effect(draw, name), labels_for(kind, random))

            misleading[kind] += misleads(estimate_under(protocol, dataset_named))
    assert misleading.total() <= len(kinds) * draws / 10
    assert max(misleading.values()) <= max(2, draws / 10)


@pytest.mark.parametrize(
    ("protocol", "kind"), [(name, kind) for name, kinds in REFUSED.items() for kind in sorted(kinds)]
)
def test_labels_that_a_protocol_cannot_learn_are_refused(protocol, kind):
    labels = labels_for(kind, np.random.default_rng(0))
    with pytest.raises(dn3id.Dn3idError, match="class"):
        estimate_under(protocol, lambda name: relabelled(without_effect(0, name), labels))


@cache
def with_effect(kind, name):
    random = np.random.default_rng([KINDS.index(kind), ord(name[0])])
    labels = drawn_labels(kind, random, 16 if kind == "per person" else PEOPLE, SESSIONS, TRIALS)
    return dataset_with(labels, random, effect=1.5, name=name)


@pytest.mark.parametrize(
    ("protocol", "kind"),
    [
        *((protocol, kind) for protocol in PROTOCOLS for kind in ("even", "uneven")),
        *((protocol, kind) for protocol in ("loso", "lmso", "cross_dataset") for kind in KINDS[2:]),
        *((protocol, "blocked") for protocol in ("session_holdout", "within_person", "within_session")),
    ],
)
def test_a_planted_effect_is_found_with_no_false_alarm(protocol, kind):
    estimate = estimate_under(protocol, lambda name: with_effect(kind, name))
    assert estimate.headline.interval[0] > estimate.headline.baseline
    assert not estimate.leakage.is_leaky
    assert (estimate.knowing, estimate.cautions) == (None, [])


def test_unseen_people_who_do_not_differ_are_not_recognised():
    above = 0
    for draw in range(DRAWS):
        x = np.random.default_rng(draw).normal(0, 1e-5, (96, 4, 128))
        thinker, session, _ = np.indices((6, 2, 8)).reshape(3, -1)
        data = dn3id.from_arrays(x, sfreq=128, channels=["Fz", "C3", "C4", "Pz"], thinker=thinker, session=session)
        headline = estimate_of(
            data, "unseen_thinkers", target="thinker", model="default_encoder", process=None
        ).headline
        above += headline.interval[0] > headline.baseline
    assert above <= DRAWS / 10
