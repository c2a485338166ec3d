"""The person encoder against a baseline, on people and datasets that it never saw.

For a dataset that the shipped weights were trained on, the weights and their settings are learnt again without it.
Each person's last session probes and the others enrol, as in unseen_thinkers; a lone recording is split in time.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from real_sets import load, parser, print_table

from dn3id.config.layers import shipped
from dn3id.config.yaml_io import read_yaml
from dn3id.data.views.splitting import members
from dn3id.encoders.enrolment import Enrolment
from dn3id.encoders.person.training import trained_weights
from dn3id.processes.loading import make_process
from dn3id.protocols.sessions import two_parts
from dn3id.targets.measures import equal_error_rate, error_curve, split_scores

TRAINING = read_yaml(shipped("experiments") / "person_encoder.yml")
OTHERS = {
    name: {"toplevel": "${EEG_DATA}/people/" + name, "tlen": 4, "stride": "window"}
    for name in ("braingame", "graz2b", "bissau", "tehran")
}
SUMMARISED = ("braingame", "graz2b", "mumtaz", "exoskeleton", "bissau", "feis")
# They are picked before any reference is set, so they keep that of their files, as a small headset does.
HEADSETS = (["F7", "F8", "T7", "T8"], ["FP1", "FP2"])
LONG_PROBE_SECONDS = 30
COLUMNS = ["Rank-1", "EER, enrolled impostors", "EER, strangers"]


def cases(sets: dict[str, Any]) -> Iterator[tuple[str, str, Any]]:
    """Each row's title, its dataset's name, and its windows."""
    for name, data in sets.items():
        if name == "braingame":
            data = data.select(thinkers=[person for person, own in data.thinkers.items() if len(own.sessions) > 1])
        if name == "eegmmidb":
            data = data.select(sessions=["*R01", "*R02"])
        yield name, name, data
    for electrodes in HEADSETS:
        for name in ("mumtaz", "eegmat", "tehran"):
            yield f"{name}, {' '.join(electrodes)}", name, sets[name].pick(electrodes)
    yield "eegmat, first six people", "eegmat", sets["eegmat"].select(thinkers="Subject0[0-5]")


def _eer(genuine: np.ndarray, impostor: np.ndarray) -> float:
    return equal_error_rate(*error_curve(genuine, impostor.ravel()))


def figures(process: Any, data: Any) -> np.ndarray:
    """`COLUMNS` in per cent, for single windows and then for long probes.

    For strangers, half the people are enrolled and the others make the false claims; then the reverse.
    """
    enrol, probe = two_parts(data, (), (), share=0.5, by_class=False, keys=("enrol", "probe"))
    known, unknown = process.measured(enrol), process.measured(probe)
    people, enrolled = np.unique(enrol.ids("thinker"), return_inverse=True)
    truth = np.searchsorted(people, probe.ids("thinker"))

    def scores_among(chosen: np.ndarray) -> np.ndarray:
        enrolment = Enrolment.of_windows(
            process.encoder,
            known.statistics[chosen],
            known.electrodes,
            np.unique(enrolled[chosen], return_inverse=True)[1],
            recordings=enrol.ids("recording")[chosen],
            sessions=enrol.ids("session")[chosen],
        )
        return enrolment.scores(enrolment.vectors(unknown.statistics))

    scores = [scores_among(enrolled >= 0), scores_among(enrolled % 2 == 0), scores_among(enrolled % 2 == 1)]
    rows = []
    for count in (1, int(LONG_PROBE_SECONDS * probe.sfreq / probe.ids("length").max())):
        # A recording that is shorter than a long probe is taken whole.
        pools = [
            own[start : start + count]
            for own in members(probe.ids("recording"))
            for start in range(0, max(1, len(own) - count + 1), count)
        ]
        whose = truth[[pool[0] for pool in pools]]
        everybody, *halves = (np.array([own[pool].mean(axis=0) for pool in pools]) for own in scores)
        strangers = [
            _eer(split_scores(whose[whose % 2 == side] // 2, own[whose % 2 == side])[0], own[whose % 2 != side])
            for side, own in enumerate(halves)
        ]
        rank1 = np.mean(everybody.argmax(axis=1) == whose)
        rows.append([rank1, _eer(*split_scores(whose, everybody)), np.mean(strangers)])
    return 100 * np.array(rows)


def main() -> None:
    options = parser(__doc__, "identification")
    options.add_argument("--baseline", default="default_encoder", help="the encoder to compare with")
    arguments = options.parse_args()
    header, sets = TRAINING["Configuratron"], {}
    for name, keys in (OTHERS | dict(TRAINING["datasets"])).items():
        sets[name] = load({"Configuratron": header, "datasets": {name: keys}}, arguments.out / name, arguments).build()
    trainer: Any = make_process("person_encoder", "encoder_training")
    examples = {name: list(trainer.examples(sets[name])) for name in TRAINING["datasets"]}
    encoders = {name: make_process("person_encoder") for name in OTHERS}
    for name in examples:
        encoders[name] = make_process("person_encoder", "encoder_training")
        encoders[name].restore(
            trained_weights(each for other, own in examples.items() if other != name for each in own)
        )
    results = {
        title: np.stack([figures(make_process(arguments.baseline), data), figures(encoders[name], data)], axis=-1)
        for title, name, data in cases(sets)
    }
    for row, length in enumerate(("one window", f"{LONG_PROBE_SECONDS} s")):
        cells = {title: [f"{old:.1f} → {new:.1f}" for old, new in own[row]] for title, own in results.items()}
        print_table([f"%, {length}: {arguments.baseline} → person_encoder", *COLUMNS], cells)
    means = np.prod([results[name][0, 1:] for name in SUMMARISED], axis=0) ** (1 / len(SUMMARISED))
    for column, (old, new) in zip(COLUMNS[1:], means, strict=True):
        print(f"{column}, geometric mean over {', '.join(SUMMARISED)}: {old:.2f} → {new:.2f} ({new / old:.2f} times)")


if __name__ == "__main__":
    main()
