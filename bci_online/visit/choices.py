"""Carries out what the operator chooses after a run or on a page: quit, repeat, drop or retrain.

A choice that is possible becomes an entry in the visit's log, and nothing more. The blocks of the
protocol then find that a run is missing or that the decoder is out of date, and do the work. A
choice that is not possible is answered with a notice that says why.
"""

from bci_online.channels import channel_key
from bci_online.decoding.montage import Montage
from bci_online.notices import visits as notices
from bci_online.notices.notice import Notice
from bci_online.training.population.caps import has_motor_sites
from bci_online.visit import log
from bci_online.visit.decoders import Decoders
from bci_online.visit.display import Choice
from bci_online.visit.logbook import Logbook
from bci_online.visit.runner import Runner
from bci_online.visit.state import FEEDBACK


class StopVisit(Exception):
    """The visit is to stop for now. This is raised through the current block, and is no error."""


class OperatorChoices:
    """Turns the operator's choices into entries of the visit's log.

    Parameters
    ----------
    runner : Runner
        Has the stream and the settings, and passes notices on to the operator.
    logbook : Logbook
        The visit's log.
    decoders : Decoders
        The visit's decoder, which decides whether a channel can be dropped.
    can_train : bool
        Whether the protocol has a block that trains a decoder.
    can_learn : bool
        Whether such a block learns from this visit's runs, rather than keeping a given decoder.
    """

    def __init__(
        self,
        runner: Runner,
        logbook: Logbook,
        decoders: Decoders,
        *,
        can_train: bool,
        can_learn: bool,
    ) -> None:
        self._runner = runner
        self._logbook = logbook
        self._decoders = decoders
        self._can_train = can_train
        self._can_learn = can_learn

    def carry_out(self, choice: Choice) -> None:
        """Log a choice, or tell the operator why it is not possible.

        Parameters
        ----------
        choice : Choice
            What the operator chose. Choosing to go on does nothing.

        Raises
        ------
        StopVisit
            If the operator chose to quit.
        """
        match choice.action:
            case "quit":
                raise StopVisit
            case "repeat":
                self._repeat_latest_run()
            case "retrain":
                self._request_retraining()
            case "drop" if choice.channel in self._logbook.state.dropped:
                self._restore(choice.channel)
            case "drop":
                self._drop(choice.channel)

    def set_thresholds(self, values: tuple[float, ...]) -> None:
        """Log that the operator has changed the thresholds.

        Parameters
        ----------
        values : tuple of float
            One threshold for each class; empty to go back to the proposed ones.
        """
        if values:
            named = notices.describe_thresholds(self._runner.display.operator.by_class(values))
            text = f"The operator sets the thresholds to {named}."
        else:
            text = "The operator goes back to the proposed thresholds."
        self._logbook.add(log.ThresholdsSet(values=values, text=text))

    def _repeat_latest_run(self) -> None:
        runs = self._logbook.state.runs
        if not runs:
            self._runner.notify(notices.no_run_to_repeat())
            return
        notice = notices.run_repeated(runs[-1].files)
        self._logbook.add(log.RunDiscarded(text=notice))
        self._runner.note(notice)

    def _request_retraining(self) -> None:
        state = self._logbook.state
        if not self._can_learn:
            self._runner.notify(notices.protocol_cannot_train())
        elif state.files(FEEDBACK) == state.feedback_to_train_on:
            self._runner.notify(notices.nothing_new_to_train_on())
        else:
            notice = notices.retraining_requested()
            self._logbook.add(log.RetrainingRequested(text=notice))
            self._runner.note(notice)

    def _restore(self, channel: str) -> None:
        still_dropped = tuple(name for name in self._logbook.state.dropped if name != channel)
        self._log_dropped(still_dropped, notices.channel_restored(channel))

    def _drop(self, channel: str) -> None:
        refusal = self._reason_not_to_drop(channel)
        if refusal is None:
            dropped = (*self._logbook.state.dropped, channel)
            self._log_dropped(dropped, notices.channel_dropped(channel))
        else:
            self._runner.notify(refusal)

    def _log_dropped(self, channels: tuple[str, ...], notice: Notice) -> None:
        self._logbook.add(log.ChannelsDropped(channels=channels, text=notice))
        self._runner.note(notice)

    def _reason_not_to_drop(self, channel: str) -> Notice | None:
        """Return why no decoder could be made without this channel; None if one could."""
        decoder = self._decoders.current
        if decoder is None:
            decoder = self._decoders.given
        if decoder is None:
            montage = Montage.choose(self._runner.source.info, self._runner.config)
        else:
            montage = decoder.montage
        remaining = set(montage.channels) - {*self._logbook.state.dropped, channel}
        if channel not in montage.channels or not remaining:
            return notices.cannot_drop_unused_or_last(channel)
        if channel_key(channel) in map(channel_key, montage.reference):
            return notices.cannot_drop_reference(channel)
        if not self._can_remake_given_decoder():
            return notices.cannot_drop_without_training_data(channel)
        is_population = decoder is not None and decoder.model.cold
        if is_population and not has_motor_sites(list(remaining)):
            return notices.cannot_drop_last_motor_channel(channel)
        return None

    def _can_remake_given_decoder(self) -> bool:
        """Tell whether the decoder from ``--decoder``, if any, can be made for fewer channels."""
        given = self._decoders.given
        if given is None:
            return True
        if not self._can_train:
            return False
        if given.model.cold:  # the population's decoder, which needs no runs of this subject
            return True
        return bool(self._decoders.earlier_files() or self._logbook.state.feedback_to_train_on)
