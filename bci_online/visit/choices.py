"""What the operator's choices come to: an entry in the log, or the reason why not."""

from typing import TYPE_CHECKING

from bci_online.channels import channel_key
from bci_online.decoding.montage import Montage
from bci_online.training.population.caps import has_motor_sites
from bci_online.visit import log
from bci_online.visit.display import Choice
from bci_online.visit.operator_state import OperatorState
from bci_online.visit.state import FEEDBACK

if TYPE_CHECKING:
    from bci_online.visit.visit import Visit


def thresholds(operator: OperatorState, values: tuple[float, ...]) -> log.Thresholds:
    """The entry for a change of thresholds."""
    text = f"sets the thresholds to {operator.describe(values)}" if values else ""
    return log.Thresholds(
        values=values, text=f"The operator {text or 'goes back to the proposed thresholds'}."
    )


def _can_train(visit: "Visit") -> bool:
    return any(block.gives == "a decoder" for block in visit.protocol.blocks)


def _toggle(visit: "Visit", channel: str) -> log.Entry | str:
    dropped = visit.state.dropped
    if channel in dropped:
        kept = tuple(name for name in dropped if name != channel)
        return log.Dropped(channels=kept, text=f"The operator restores {channel}.")
    decoder = visit.decoder or visit.given
    montage = decoder.montage if decoder else Montage.choose(visit.runner.source.info, visit.config)
    if channel not in montage.channels or len(set(montage.channels) - set(dropped)) < 2:
        return f"{channel} cannot be dropped: it is not decoded, or is the last channel."
    if channel_key(channel) in map(channel_key, montage.reference):
        return f"{channel} cannot be dropped: it is part of rig.reference."
    at_hand = visit.earlier_files() or visit.state.taught
    if visit.given and not ((at_hand or visit.given.model.cold) and _can_train(visit)):
        return f"{channel} cannot be dropped: the runs that this decoder learnt from are not here."
    left = set(montage.channels) - {*dropped, channel}
    if decoder and decoder.model.cold and not has_motor_sites(list(left)):
        return f"{channel} cannot be dropped: the population needs a motor channel on each side."
    return log.Dropped(channels=(*dropped, channel), text=f"The operator drops {channel}.")


def outcome(visit: "Visit", choice: Choice) -> log.Entry | str:
    """Of a choice to repeat, drop or retrain."""
    state = visit.state
    if choice.action == "drop":
        return _toggle(visit, choice.channel)
    if choice.action == "repeat":
        if not state.runs:
            return "There is no run to repeat."
        files = " and ".join(state.runs[-1].files)
        return log.Repeated(text=f"The operator repeats {files}; it no longer counts.")
    if not _can_train(visit):
        return "This protocol has no train block, so the decoder cannot be retrained."
    if state.files(FEEDBACK) == state.taught:
        return "There is no new feedback run to learn from."
    return log.Retrain(text="The operator retrains, with today's feedback runs added.")
