"""What to do next, given what a run does and does not show."""

from dn3id.evaluation.summary import Summary

_FEW_PEOPLE = 8


def _for_level(summary: Summary) -> str | None:
    leakage, of_people = summary.headline.leakage, summary.first.target.names_people
    if leakage.is_leaky:
        return "Do not report this score as generalisation. Test on recordings or people that nothing was fitted on."
    if leakage.level in ("trials", "recordings") and not leakage.new_people_role:
        other = "" if of_people else ", or on new people with loso"
        return f"Test on other recordings, with protocol: session_holdout and two recordings a person{other}."
    if of_people and (leakage.level != "thinkers" or leakage.days_apart in ("on one day", "not known")):
        return "To show that people are recognised over time, test on recordings that are known to be of another day."
    return None


def next_steps(summary: Summary) -> list[str]:
    estimate, first = summary.headline, summary.first
    steps = [_for_level(summary)]
    ends, baseline, direction = estimate.headline.interval, estimate.headline.baseline, first.design.measure.direction
    if (
        ends
        and baseline is not None
        and not estimate.knowing
        and min(direction * (end - baseline) for end in ends) <= 0
    ):
        few = len(estimate.by_person) < _FEW_PEOPLE
        cure = "Add people, since so few give a wide interval." if few else "Check the labels and windows with inspect."
        steps.append(f"The interval does not rule out what guessing would score. {cure}")
    if first.folds[0].history and len(first.by_seed) == 1:
        steps.append("A network's score moves with its seed. Set seeds: 3 to see by how much.")
    return [step for step in steps if step]
