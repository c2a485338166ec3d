"""The training options that others leave with no effect, each with the reason."""

from dn3id import plugins
from dn3id.config.types import Spec
from dn3id.errors import counted, listing, warn
from dn3id.processes.training.schedules import Plateau, Schedule, StepDown

NO_EPOCHS = "epochs is 0, so nothing is trained"
_OF_TRAINING = """
    batches_per_step lr weight_decay optimizer schedule patience monitor balance label_smoothing freeze precision
    weigh_classes cycle_momentum
"""


def training_options(epochs: int, optimizer: Spec) -> dict[str, str]:
    if not epochs:
        return dict.fromkeys(_OF_TRAINING.split(), NO_EPOCHS)
    reasons = {"monitor": "there is one epoch to choose from"} if epochs == 1 else {}
    if "weight_decay" not in plugins.parameters(plugins.find("optimizer", optimizer)):
        reasons["weight_decay"] = "this optimizer has none"
    return reasons


def warn_of_what_comes_too_late(epochs: int, patience: int | None, schedule: Schedule) -> None:
    """These are not wholly idle: patience, for one, still makes the best epoch be kept."""
    late = []
    if patience is not None and patience >= epochs - 1:
        late.append(f"patience: {patience} can stop it")
    if isinstance(schedule, Plateau) and schedule.patience >= epochs - 2:
        late.append(f"the plateau schedule, with its patience of {schedule.patience}, can lower the rate")
    if isinstance(schedule, StepDown) and (missed := [each for each in schedule.milestones if each >= epochs]):
        late.append(f"the schedule reaches the milestones {listing(missed)}")
    for event in late if epochs else ():
        warn(f"process: training ends after {counted(epochs, 'epoch')}, before {event}. Lower that, or train longer.")
