"""What the leakage check found, and in words what a score therefore shows."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from pydantic import BaseModel, ConfigDict

from dn3id.errors import counted, listing
from dn3id.targets.groups import WORDS

# From the closest thing that two sides can share to the loosest.
LEVELS = ("samples", "trials", "recordings", "sessions", "thinkers", "datasets", "nothing")
_SHOWS = {
    "samples": (
        "LEAKY: test windows share samples with windows that were fitted on. "
        "The score is inflated and shows no generalisation."
    ),
    "trials": (
        "Within trials: test windows come from trials that were fitted on. "
        "The score does not show that it holds for a new trial or recording."
    ),
    "recordings": (
        "Within recordings: test windows come from recordings that were fitted on. "
        "The score does not show that it holds for a new recording."
    ),
    "sessions": (
        "Within one sitting: the test recordings are new, but others of the same sitting were fitted on. "
        "The score does not show that it holds once the electrodes are put on again."
    ),
    "thinkers": "Across sessions: the people are known and the test sessions are new.",
    "datasets": "Across people: the test people were never fitted on, but others of their dataset were.",
    "nothing": "Across datasets: neither the test people nor their dataset were fitted on.",
}
_SAME_PEOPLE = (
    "LEAKY: the target belongs to the person, and test people were also fitted on. "
    "The score may show no more than that they are recognised."
)
_CONFOUNDS = {  # Of two that are both shared, the first is named.
    "dataset": "The score may be the amplifier's or the site's. Compare classes that were recorded alike.",
    "site": "The score may be the amplifier's or the site's. Compare classes that were recorded alike.",
    "montage": "The score may be the amplifier's. Compare classes that were recorded alike.",
    "setup": "The score may be the amplifier's. Compare classes that were recorded alike.",
    "thinker": "The score may show no more than that they are recognised. Keep people apart, with loso or lmso.",
    "recording": "The score may show no more than that it is recognised. Keep them apart, as loso does.",
    "session": "The score may show no more than that it is recognised. Keep them apart, as loso does.",
    "block": "The score may come from the signal's slow drift. Keep blocks whole, as kfold does with by: block.",
    "trial": "The score may show no more than that it is recognised. Keep trials whole, as kfold does with by: trial.",
}
_BORDERING = 0.1  # A split in time cuts through one block of many, which gives little away.
_NEW_PEOPLE = {
    "enrolment": "New people: no network or classifier was trained on them. Their enrolment windows are ",
    "calibration": "Calibrated: the test people were held out of training, then fitted on. Those windows are ",
    "adaptation": "Adapted: the test people were held out of training, then fitted on. Those windows are ",
}
_ADAPTED = {
    "trials": "from the same trials as their test windows.",
    "recordings": (
        "from the same recordings as their test windows, so the score does not show that it holds for a new recording."
    ),
    "sessions": (
        "from other recordings of the same sitting as their test windows, so the score does not show that it holds "
        "once the electrodes are put on again."
    ),
    "thinkers": "from other sessions than their test windows.",
}


class Record(BaseModel):
    """A result. It is stored as JSON, and a field that an earlier release did not write takes its default."""

    model_config = ConfigDict(frozen=True)


class Leakage(Record):
    level: str
    shared: dict[str, dict[str, int]]  # For each pair of sides, how many things of each level both hold.
    duplicates: list[list[str]] = []
    beyond_limit: bool = False  # The sides share more than the target allows.
    new_people_role: str | None = None  # Where the people are new to training, what they were then fitted for.
    people: list[str] = []  # Everybody tested.
    concerned: list[str] = []  # Those who share something at `level`.
    # For a test recording of a known person, the days to their nearest fitted recording. None: not known.
    days: dict[str, int | None] = {}
    notes: list[str] = []
    windows: int = 0  # Those tested.
    # For each kind of group within which the target does not vary, the test windows whose group was fitted on.
    given_away: dict[str, int] = {}

    @property
    def confound(self) -> str | None:
        """What both sides share, and has one value of the target."""
        allowed = {"block": _BORDERING * self.windows}
        return next((group for group in _CONFOUNDS if self.given_away.get(group, 0) > allowed.get(group, 0)), None)

    @property
    def is_leaky(self) -> bool:
        return self.beyond_limit or self.level == "samples" or self.confound is not None

    @property
    def days_apart(self) -> str:
        known = [each for each in self.days.values() if each is not None]
        later = [each for each in known if each]
        if not known:
            return "not known"
        span = " to ".join(map(str, sorted({min(later), max(later)}))) if later else ""
        counts = {
            f"on different days, {span} apart": len(later),
            "on one day": len(known) - len(later),
            "not known": len(self.days) - len(known),
        }
        if len(kinds := [kind for kind, count in counts.items() if count]) == 1:
            return kinds[0]
        return "; ".join(f"{kind} for {counted(counts[kind], 'test recording')}" for kind in kinds)

    @property
    def verdict(self) -> str:
        sentences = [_SHOWS[self.level]]
        if self.beyond_limit and self.level != "samples":
            sentences = [_SAME_PEOPLE]
        elif self.confound and self.level != "samples":
            group = WORDS[self.confound]
            sentences = [
                f"LEAKY: the target does not vary within a {group}, and test windows share their {group} with windows "
                f"that were fitted on. {_CONFOUNDS[self.confound]}"
            ]
        elif self.new_people_role and self.level in _ADAPTED:
            sentences = [_NEW_PEOPLE[self.new_people_role] + _ADAPTED[self.level]]
        if self.level == "thinkers" and self.days_apart == "not known":
            sentences.append("How many days lay between the sessions is not known.")
        elif self.level == "thinkers":
            sentences.append(f"By the files' dates, the sessions were {self.days_apart}.")
        if self.level in LEVELS[1:5] and 0 < len(self.concerned) < len(self.people):
            sentences.append(
                f"This concerns {len(self.concerned)} of {len(self.people)} test people: {listing(self.concerned, 5)}."
            )
        return " ".join([*sentences, *self.notes])

    def as_json(self) -> dict[str, Any]:
        days = {"days": self.days_apart} if self.level == "thinkers" else {}
        about = {"level": self.level, "verdict": self.verdict, "leaky": self.is_leaky, "confound": self.confound}
        return about | days | {"shared": self.shared, "duplicates": self.duplicates, "notes": self.notes}


def worst(checks: Sequence[Leakage]) -> Leakage:
    """One record for many folds: the level of those that share most, the greatest counts, and every note."""
    level = min((each.level for each in checks), key=LEVELS.index)
    closest = [each for each in checks if each.level == level]
    counts = [own for each in checks for pair, own in each.shared.items() if pair.endswith("/test")]
    roles = {each.new_people_role for each in closest}
    days: dict[str, int | None] = {}
    for name, own in (pair for each in closest for pair in each.days.items()):
        other = days.get(name, own)
        days[name] = None if own is None or other is None else min(own, other)
    return Leakage(
        level=level,
        shared={"any/test": {name: max((own[name] for own in counts), default=0) for name in LEVELS[:-1]}},
        duplicates=[list(names) for names in sorted({tuple(names) for each in checks for names in each.duplicates})],
        beyond_limit=any(each.beyond_limit for each in checks),
        new_people_role=roles.pop() if len(roles) == 1 else None,
        people=list(dict.fromkeys(name for each in checks for name in each.people)),
        concerned=list(dict.fromkeys(name for each in closest for name in each.concerned)),
        days=days,
        windows=sum(each.windows for each in checks),
        given_away=sum((Counter(each.given_away) for each in checks), Counter()),
        notes=list(dict.fromkeys(note for each in checks for note in each.notes)),
    )
