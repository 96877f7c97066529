"""Everything that determines a run's decisions, apart from what happens while it is running.

A recording stores its ``RunSetup``. Together with the samples and the inputs (key presses, gaps and
the like), that is enough to repeat the run exactly.
"""

import base64
import io
from dataclasses import asdict, dataclass

from pydantic import TypeAdapter

from bci_online.config.schema import Config
from bci_online.decoding.decoder import Decoder
from bci_online.decoding.montage import Montage
from bci_online.decoding.recentering import Adaptation
from bci_online.dsp.packets import PACKETS_PER_S, to_packets
from bci_online.errors import InputError
from bci_online.paradigm.cued import CuedTrials
from bci_online.paradigm.following import Experience
from bci_online.paradigm.scheduled import ScheduledTrials, Timing
from bci_online.paradigm.sham import ShamTrial, ShamTrials
from bci_online.paradigm.trial_logic import Rules, TrialLogic
from bci_online.paradigm.uncued import Resting, RigTesting, SelfPaced, Uncued
from bci_online.runtime.environment import kernels, plug_ins_used, versions
from bci_online.runtime.journal_entries import adaptation_entry, adaptation_from
from bci_online.storage.recording import JournalEntry
from bci_online.streams import StreamInfo
from bci_online.text import suggest_spelling
from bci_online.training.thresholds import (
    propose_for_decoder,
    thresholds_follow_participant,
    windows_per_played_trial,
)

DEFAULT_CLASSES = ("left", "right")
DEFAULT_TRIALS = 20
"""The number of trials in a run, unless ``protocol.trials`` is set."""


@dataclass(frozen=True)
class RunSetup:
    """What an ``Engine`` needs to know before a run starts.

    Make one with ``RunSetup.calibration`` or ``RunSetup.feedback``. It is immutable, so use
    ``dataclasses.replace`` to set the other fields.

    Attributes
    ----------
    stream : StreamInfo
        The sampling rate, channels and units of the samples. If ``stream.cued`` is True, the run
        schedules no trials, and follows the ``Cue`` inputs that are posted to the engine.
    config : Config
        The settings, such as the trial timing, the thresholds and the artifact limits.
    classes : tuple of str
        The class names. Probabilities, targets and commands follow this order.
    montage : Montage
        Which channels are used, and how they are re-referenced.
    seed : int
        The seed for the order of the trials and the jitter of the rests between them.
    decoder : Decoder or None
        The trained decoder, or None in a calibration run.
    adaptation : Adaptation or None
        The recentering state at the end of the previous run, from ``Engine.adaptation``. None
        starts from the state in which the decoder was trained.
    done : tuple of int
        If this run resumes an interrupted one, how many trials of each class are complete.
    uncued : Uncued or None
        Set for a run without trials: a resting baseline, or self-paced control.
    sham : tuple of ShamTrial
        For sham feedback, the recorded trials that the bar follows instead of the decoder.
    transfer : bool
        Whether this is a transfer run: one without a decoder that shows no bar and no outcome.
    """

    stream: StreamInfo
    config: Config
    classes: tuple[str, ...]
    montage: Montage
    seed: int = 0
    decoder: Decoder | None = None
    adaptation: Adaptation | None = None
    done: tuple[int, ...] = ()
    uncued: Uncued | None = None
    sham: tuple[ShamTrial, ...] = ()
    transfer: bool = False

    @classmethod
    def calibration(cls, stream: StreamInfo, config: Config, seed: int = 0) -> "RunSetup":
        """Set up a calibration run, in which nothing is decoded and the bar fills by itself.

        Parameters
        ----------
        stream : StreamInfo
            The layout of the samples, such as ``recording.info``.
        config : Config
            The settings, which also choose the channels and the classes (left and right if unset).
        seed : int
            The seed for the order and timing of the trials.

        Returns
        -------
        RunSetup
            A setup without a decoder.

        Raises
        ------
        InputError
            If the stream lacks a channel that the settings name.
        """
        classes = tuple(config.classes) if config.classes else DEFAULT_CLASSES
        return cls(stream, config, classes, Montage.choose(stream, config), seed)

    @classmethod
    def feedback(
        cls,
        stream: StreamInfo,
        config: Config,
        decoder: Decoder,
        seed: int = 0,
        adaptation: Adaptation | None = None,
    ) -> "RunSetup":
        """Set up a feedback run, in which a decoder moves the bar.

        Parameters
        ----------
        stream : StreamInfo
            The layout of the samples, such as ``recording.info``. Channels are matched to the
            decoder's by name, so their order and units may differ from those in training.
        config : Config
            The settings. The classes and the channels are taken from the decoder instead.
        decoder : Decoder
            The trained decoder. The run does not modify it.
        seed : int
            The seed for the order and timing of the trials.
        adaptation : Adaptation, optional
            What ``Engine.adaptation`` returned after the previous run with this decoder.

        Returns
        -------
        RunSetup
            A setup with the decoder's classes and channels.

        Raises
        ------
        InputError
            If the stream's sampling rate is not the decoder's, or one of the decoder's channels is
            missing or marked as bad.
        """
        decoder.require_fit(stream)
        return cls(stream, config, decoder.classes, decoder.montage, seed, decoder, adaptation)

    @property
    def window(self) -> int:
        """The length of the decoded window in packets of 62.5 ms; one second without a decoder."""
        return self.decoder.recipe.window if self.decoder else PACKETS_PER_S

    def trial_logic(self) -> TrialLogic:
        """Create the state machine that times this run's trials and decides its commands.

        Returns
        -------
        TrialLogic
            A new one at the start of the run. The engine calls this for itself.

        Raises
        ------
        InputError
            If a threshold is set for an unknown class, or is not above chance.
        """
        rules = self._rules()
        if self.uncued is not None:
            return self._logic_without_trials(rules, self.uncued)
        if self.stream.cued:
            return CuedTrials(rules)
        if self.sham:
            return ShamTrials(rules, self._timing(), self.seed, self.done, self.sham)
        return ScheduledTrials(rules, self._timing(), self.seed, self.done)

    def _n_trials(self) -> int:
        """Return the number of trials after which the run ends, or 0 if there is no such number."""
        if self.uncued is not None:
            return 0
        if self.config.protocol.trials:
            return self.config.protocol.trials
        return 0 if self.stream.cued else DEFAULT_TRIALS

    def _rules(self) -> Rules:
        config = self.config
        return Rules(
            classes=self.classes,
            thresholds=thresholds_for(config, self.classes),
            smoothing=config.feedback.smoothing,
            guided=self.decoder is None,
            n_trials=self._n_trials(),
            void_on_eog=config.rejection.eog_action == "void",
            void_bad_packets=max(1, to_packets(config.faults.void_bad_s)),
            give_up_packets=max(1, to_packets(config.faults.give_up_s)),
            max_error=config.feedback.max_error,
            experience=self._experience(),
        )

    def _experience(self) -> Experience | None:
        """Return what the thresholds start from, or None if they do not follow the participant."""
        config, decoder = self.config, self.decoder
        has_true_trials = self.uncued is None and not self.sham
        if decoder is None or not (
            has_true_trials and thresholds_follow_participant(config.feedback)
        ):
            return None
        if self.adaptation is not None and self.adaptation.experience is not None:
            return self.adaptation.experience
        if not len(decoder.rehearsal):
            return Experience()
        n_windows = windows_per_played_trial(decoder, config) if self.stream.cued else None
        return propose_for_decoder(decoder, [], config, n_windows).experience

    def _timing(self) -> Timing:
        """Convert the durations of a trial's phases from seconds to packets."""
        protocol = self.config.protocol
        task_s = protocol.guide_s if self.decoder is None else protocol.timeout_s
        return Timing(
            lead_in=to_packets(protocol.lead_in_s),
            fixation=to_packets(protocol.fixation_s),
            cue=to_packets(protocol.cue_s),
            task=max(1, to_packets(task_s)),
            result=to_packets(protocol.result_s),
            rest=to_packets(protocol.rest_s),
            rest_jitter=to_packets(protocol.rest_jitter_s),
        )

    def _logic_without_trials(self, rules: Rules, uncued: Uncued) -> TrialLogic:
        n_packets = None if uncued.seconds is None else max(1, to_packets(uncued.seconds))
        if uncued.task == "control":
            refractory = to_packets(self.config.control.refractory_s)
            return SelfPaced(rules, n_packets, to_packets(uncued.settle_s), refractory)
        if uncued.rig_test:
            return RigTesting(rules, n_packets, uncued.eyes)
        return Resting(rules, n_packets, uncued.eyes)

    def to_entry(self) -> JournalEntry:
        """Convert the setup to the form in which a recording stores it.

        Returns
        -------
        dict
            JSON values for every field, with the whole decoder file in base64. ``versions`` adds
            the software and the processor in use, ``plug_ins`` the distributions of the source and
            the methods that are not built in, and ``kernels`` whether compiled code runs.
        """
        decoder = recipe = None
        if self.decoder is not None:
            recipe = self.decoder.recipe
            decoder = base64.b64encode(self.decoder.to_bytes()).decode()
        return {
            "stream": asdict(self.stream),
            "config": self.config.model_dump(mode="json"),
            "classes": self.classes,
            "montage": asdict(self.montage),
            "seed": self.seed,
            "decoder": decoder,
            "adaptation": adaptation_entry(self.adaptation),
            "done": self.done,
            "sham": [asdict(trial) for trial in self.sham],
            "uncued": None if self.uncued is None else asdict(self.uncued),
            "transfer": self.transfer,
            "versions": versions(),
            "plug_ins": plug_ins_used(self.config.source, recipe),
            "kernels": kernels(),
        }

    @classmethod
    def from_entry(cls, entry: JournalEntry, name: str) -> "RunSetup":
        """Rebuild the setup that a recording was made with.

        Parameters
        ----------
        entry : dict
            What ``to_entry`` returned. A recording holds it as ``recording.log.setup``.
        name : str
            What to call the recording in an error message.

        Returns
        -------
        RunSetup
            The setup, with its decoder.

        Raises
        ------
        InputError
            If the entry or the decoder in it is damaged.
        """
        try:
            decoder = None
            if entry["decoder"]:
                file = io.BytesIO(base64.b64decode(entry["decoder"]))
                decoder = Decoder.read(file, f"The decoder in {name}")
            return cls(
                stream=TypeAdapter(StreamInfo).validate_python(entry["stream"]),
                config=Config.from_recording(entry["config"]),
                classes=tuple(entry["classes"]),
                montage=TypeAdapter(Montage).validate_python(entry["montage"]),
                seed=int(entry["seed"]),
                decoder=decoder,
                adaptation=adaptation_from(entry["adaptation"]),
                done=tuple(map(int, entry.get("done", ()))),
                uncued=TypeAdapter(Uncued | None).validate_python(entry.get("uncued")),
                sham=TypeAdapter(tuple[ShamTrial, ...]).validate_python(entry.get("sham", ())),
                transfer=bool(entry.get("transfer")),
            )
        except InputError:
            raise  # It is a ValueError too, but has a better message of its own.
        except (ValueError, LookupError, TypeError) as error:
            raise InputError(
                f"{name} is damaged: its settings cannot be read ({error})."
            ) from error


def thresholds_for(config: Config, classes: tuple[str, ...]) -> tuple[float, ...]:
    """Look up the smoothed probability that each class must reach to become a command.

    Parameters
    ----------
    config : Config
        A class gets its entry in ``feedback.thresholds``, or else ``feedback.threshold``.
    classes : tuple of str
        The class names. Letter case is ignored.

    Returns
    -------
    tuple of float
        One threshold per class, in the order of ``classes``.

    Raises
    ------
    InputError
        If a threshold is set for an unknown class, or is not above 1 / n_classes, which is where
        every trial starts.
    """
    given = {name.casefold(): value for name, value in config.feedback.thresholds.items()}
    known = [name.casefold() for name in classes]
    unknown = [name for name in given if name not in known]
    if unknown:
        suggestion = suggest_spelling(unknown[0], classes)
        raise InputError(f"feedback.thresholds: '{unknown[0]}' is not a class. {suggestion}")
    values = tuple(given.get(name, config.feedback.threshold) for name in known)
    if min(values) <= 1 / len(classes):
        raise InputError(
            f"A threshold of {min(values):g} is reached before the trial starts: with "
            f"{len(classes)} classes it must be above {1 / len(classes):.3g}."
        )
    return values
