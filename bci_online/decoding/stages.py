"""The base classes of a decoder's three kinds of stage: spatial, feature and classifier.

Samples arrive in packets of 62.5 ms, and a window is the latest packets, usually 16 of them. Every
window goes through the stages in this order:

1. Each ``Spatial`` stage cleans or selects channels with a fixed matrix.
2. Each ``Feature`` band-passes the signal and estimates a matrix or a vector from the window.
3. Matrix features are recentered, C ← R^-½ C R^-½, where the reference R is their running mean.
4. One ``Classifier`` turns the features into a score for each class.

A recipe is the YAML file that lists the stages, each by its ``kind``. A built-in kind is the name
of a module in ``spatial/``, ``features/`` or ``classifiers/`` that defines a subclass called
``Spec``. A plug-in's kind is the name of its entry point. A stage is an immutable pydantic model,
whose fields are the keys that the recipe can set.
"""

from abc import abstractmethod
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Annotated, ClassVar, Protocol

import numpy as np
from pydantic import Field

from bci_online.config.base import Band, Settings
from bci_online.decoding.training_data import Examples, TrainingTrials
from bci_online.notices.decoders import channels_selected

Arrays = dict[str, np.ndarray]
"""All that a classifier has learnt, as named arrays of finite floats or signed integers."""
Scorer = Callable[[Sequence[np.ndarray]], np.ndarray]
"""A function from one window's features to its scores, an array of shape ``(n_classes,)``."""


class Estimator(Protocol):
    """The running state of a feature, which takes packets and gives the latest window's value."""

    def push(self, packet: np.ndarray) -> None:
        """Take the next packet.

        Parameters
        ----------
        packet : ndarray, shape (n_times, n_channels)
            62.5 ms of band-passed signal in microvolts. If the sampling rate is not a multiple of
            16 Hz, ``n_times`` varies by one from packet to packet. Other estimators may get the
            same array, so it must not be changed.
        """

    def value(self) -> np.ndarray:
        """Compute the feature of the window that ends with the last packet.

        It is only called once a whole window has been pushed, and not after every packet.

        Returns
        -------
        ndarray, shape (n_channels, n_channels) or (n_values,)
            A new array. It must depend on that window's packets alone, because training skips
            the packets outside the trials and must get the same values as a live run.
        """


class WholeWindow:
    """An estimator that computes its feature afresh from all the samples of each window.

    Return one from ``Feature.open`` unless the feature can be updated more cheaply by packet.

    Parameters
    ----------
    window : int
        The length of the window in packets of 62.5 ms, as it is given to ``Feature.open``.
    function : callable
        Takes the window's band-passed samples, an array of shape ``(n_times, n_channels)`` in
        microvolts, and returns the feature as a new array. It is called up to 16 times for each
        second of signal, and its result must depend on its argument alone.

    Examples
    --------
    >>> estimator = WholeWindow(2, lambda x: x.mean(axis=0))
    >>> for level in (9.0, 1.0, 3.0):
    ...     estimator.push(np.full((32, 2), level))
    >>> estimator.value()
    array([2., 2.])
    """

    def __init__(self, window: int, function: Callable[[np.ndarray], np.ndarray]) -> None:
        self._packets: deque[np.ndarray] = deque(maxlen=window)
        self._function = function

    def push(self, packet: np.ndarray) -> None:
        """Add a packet to the window, and drop the oldest if the window is full.

        Parameters
        ----------
        packet : ndarray, shape (n_times, n_channels)
            Band-passed signal in microvolts. It is kept without being copied.
        """
        self._packets.append(packet)

    def value(self) -> np.ndarray:
        """Apply the function to the samples of the window.

        Returns
        -------
        ndarray, shape (n_channels, n_channels) or (n_values,)
            What the function returns.
        """
        return self._function(np.concatenate(self._packets))


class Feature(Settings):
    """The base class of a feature: a band-pass filter, and what is estimated from its output.

    A subclass implements ``open``, and sets ``is_spd`` to False if its value is a vector. Any field
    that it adds becomes a key of the recipe. A plug-in registers the subclass as an entry point in
    the group ``bci_online.features``. A feature learns nothing from the training data.

    Parameters
    ----------
    kind : str
        The name by which a recipe chooses the feature.
    band_hz : tuple of float, default (8, 30)
        The lower and the upper edge of the passband in Hz.
    order : int, default 2
        The order of the causal Butterworth filter, from 1 to 8.

    See Also
    --------
    WholeWindow : The estimator that most features return.

    Examples
    --------
    >>> class LogPower(Feature):
    ...     is_spd: ClassVar[bool] = False
    ...
    ...     def open(self, sfreq, channels, window):
    ...         return WholeWindow(window, lambda x: np.log(x.var(axis=0)))
    >>> LogPower(kind="log_power", band_hz=(8, 13)).title
    'log_power 8–13 Hz'
    """

    is_spd: ClassVar[bool] = True
    """Whether the value is a symmetric positive definite (SPD) matrix, or else a vector.

    A matrix is recentered before it is classified. A vector reaches the classifier as it is.
    """

    kind: str
    """The name by which a recipe chooses the feature."""
    band_hz: Band = (8.0, 30.0)
    """The lower and the upper edge of the passband in Hz."""
    order: Annotated[int, Field(ge=1, le=8)] = 2
    """The order of the causal Butterworth filter, as ``scipy.signal.butter`` takes it."""

    @property
    def title(self) -> str:
        """A short name that tells this feature from the recipe's others in messages."""
        return f"{self.kind} {self.band_hz[0]:g}–{self.band_hz[1]:g} Hz"

    @abstractmethod
    def open(self, sfreq: float, channels: tuple[str, ...], window: int) -> Estimator:
        """Create a new estimator of this feature for one stream of packets.

        Parameters
        ----------
        sfreq : float
            The sampling rate in Hz.
        channels : tuple of str
            The names of the packets' columns, which are those left by any spatial stages.
        window : int
            The length of the window in packets of 62.5 ms.

        Returns
        -------
        Estimator
            An object with the methods ``push(packet)`` and ``value()``, such as a ``WholeWindow``.
            The packets that it gets have already been band-passed.

        Raises
        ------
        ValueError
            If the feature cannot work with this rate, these channels or this window. The user is
            shown the message after the name of the recipe.
        """


class Classifier(Settings):
    """The base class of a classifier, which turns a window's features into a score per class.

    A subclass implements ``fit`` and ``open``. Any field that it adds becomes a key of the recipe.
    A plug-in registers the subclass as an entry point in the group ``bci_online.classifiers``.

    Unlike a scikit-learn estimator, a classifier keeps no fitted state. ``fit`` returns all that
    it learns as arrays, and the other methods are given those arrays again. That is what lets a
    decoder be saved without pickle.

    The probabilities are softmax(scores / T). The temperature T is fitted to cross-validated
    scores, unless the recipe turns that off, so the scores may have any scale.

    Parameters
    ----------
    kind : str
        The name by which a recipe chooses the classifier.

    Examples
    --------
    >>> class NearestMean(Classifier):  # for vector features
    ...     def fit(self, examples):
    ...         x, classes = np.hstack(examples.features), range(examples.n_classes)
    ...         return {"means": np.array([x[examples.labels == k].mean(axis=0) for k in classes])}
    ...
    ...     def open(self, arrays):
    ...         return lambda features: -((arrays["means"] - np.hstack(features)) ** 2).sum(axis=1)
    """

    flat: ClassVar[bool] = False
    """Whether the classifier is given tangent vectors in place of the recentered matrices.

    A tangent vector is the upper triangle of log C, with its off-diagonal entries times √2. Such a
    classifier takes matrix features only, and needs a recipe that recenters once a trial.
    """
    uses_population: ClassVar[bool] = False
    """Whether ``fit`` wants ``examples.prior``, the differences between classes in other people."""
    needs_calibration: ClassVar[bool] = True
    """Whether it learns from the participant. If not, ``fit`` gets the prior and no windows."""
    usual_temperature: ClassVar[float | None] = None
    """The typical temperature, if the scores have a known scale.

    The fitted temperature is shrunk towards it, which matters while there are few trials.
    """

    kind: str
    """The name by which a recipe chooses the classifier."""

    @abstractmethod
    def fit(self, examples: Examples) -> Arrays:
        """Learn from labelled windows.

        It is called once for the decoder, and once for each fold of the cross-validation.

        Parameters
        ----------
        examples : Examples
            The training windows, which hold every class. ``examples.features`` has an array for
            each of the recipe's features: ``(n_windows, n_channels, n_channels)`` for recentered
            matrices, and ``(n_windows, n_values)`` for vectors. ``examples.labels`` has each
            window's class index, from 0 to ``examples.n_classes - 1``. The arrays may be used
            again, so they must not be changed.

        Returns
        -------
        dict of str to ndarray
            All that was learnt, as arrays of finite floats or signed integers. They are stored in
            the decoder file, and are available as ``decoder.model.classifier``.

        Raises
        ------
        ValueError
            If the classifier cannot take these features. The user is shown the message after the
            name of the recipe.
        """

    @abstractmethod
    def open(self, arrays: Arrays) -> Scorer:
        """Create the function that scores one window.

        That function runs 16 times a second, so do any costly preparation here.

        Parameters
        ----------
        arrays : dict of str to ndarray
            What ``fit`` or ``learn`` returned.

        Returns
        -------
        callable
            Takes a sequence with one array for each feature, shaped as in ``fit`` without the
            first axis. Returns a float array of shape ``(n_classes,)``, in which a higher score
            means a more probable class. A window whose scores are not finite is rejected.
        """

    def explain(self, arrays: Arrays, features: Sequence[Feature]) -> Sequence[str]:
        """Describe what was learnt, for the user to read after training.

        Parameters
        ----------
        arrays : dict of str to ndarray
            What ``fit`` returned.
        features : sequence of Feature
            The recipe's features, whose ``title`` can name them.

        Returns
        -------
        sequence of str
            Whole sentences, which become part of ``decoder.notices``. The default has none.
        """
        return []

    def learn(self, arrays: Arrays, windows: Sequence[Sequence[np.ndarray]], label: int) -> Arrays:
        """Update the classifier with a feedback trial that has ended.

        It is called only if ``learns`` is true, and never for a trial that was discarded.

        Parameters
        ----------
        arrays : dict of str to ndarray
            What has been learnt so far. It must not be changed in place.
        windows : sequence of sequence of ndarray
            For each decoded window of the trial's task period, the features that were scored.
        label : int
            The index of the cued class.

        Returns
        -------
        dict of str to ndarray
            The arrays for the following trials. The default returns ``arrays`` unchanged.
        """
        return arrays

    @property
    def learns(self) -> bool:
        """Whether ``learn`` is to be called after each feedback trial."""
        return False


@dataclass(frozen=True)
class Projection:
    """A fixed linear map of the channels, which is what a ``Spatial`` stage learns.

    Samples of shape ``(n_times, n_channels_in)`` become ``samples @ matrix``.

    Parameters
    ----------
    matrix : ndarray, shape (n_channels_in, n_channels_out)
        The weight of each input channel in each output channel. The output is taken to be in
        microvolts, like the input.
    channels : tuple of str
        The names of the output channels, which later stages are given.
    notes : tuple of str, default ()
        Sentences that tell the user what was done. They become part of ``decoder.notices``.

    Examples
    --------
    >>> bipolar = Projection(np.array([[1.0], [-1.0]]), ("C3-C4",))
    >>> np.array([[5.0, 2.0]]) @ bipolar.matrix
    array([[3.]])
    """

    matrix: np.ndarray
    channels: tuple[str, ...]
    notes: tuple[str, ...] = ()

    @classmethod
    def selecting(cls, names: tuple[str, ...], kept: list[int], what: str) -> "Projection":
        """Make a projection that keeps some channels as they are and drops the others.

        Parameters
        ----------
        names : tuple of str
            The names of the input channels.
        kept : list of int
            The indices of the channels to keep, in the order of the output.
        what : str
            What the kept channels are, such as ``"Central channels"``. It opens their note.

        Returns
        -------
        Projection
            The selection, with one note that lists the kept channels.
        """
        chosen = tuple(names[index] for index in kept)
        return cls(np.eye(len(names))[:, kept], chosen, (channels_selected(what, chosen),))

    def then(self, other: "Projection") -> "Projection":
        """Combine this projection with one that follows it.

        Parameters
        ----------
        other : Projection
            A projection whose inputs are this one's outputs.

        Returns
        -------
        Projection
            The product of the matrices, with the channels of ``other`` and the notes of both.
        """
        return Projection(self.matrix @ other.matrix, other.channels, self.notes + other.notes)


class Spatial(Settings):
    """The base class of a spatial stage, which cleans, combines or selects channels.

    A subclass implements ``fit``. Any field that it adds becomes a key of the recipe. A plug-in
    registers the subclass as an entry point in the group ``bci_online.spatial``.

    The stages of a recipe are fitted in turn, each to the output of the one before. Online, their
    product is applied as one matrix, after the re-reference and before any band-pass filter.

    Parameters
    ----------
    kind : str
        The name by which a recipe chooses the stage.

    See Also
    --------
    Projection : What ``fit`` returns.

    Examples
    --------
    >>> class Central(Spatial):
    ...     prefix: str = "C"
    ...
    ...     def fit(self, trials):
    ...         names = trials.channels
    ...         kept = [i for i, name in enumerate(names) if name.startswith(self.prefix)]
    ...         return Projection.selecting(names, kept, "Central channels")
    """

    kind: str
    """The name by which a recipe chooses the stage."""

    @abstractmethod
    def fit(self, trials: TrainingTrials) -> Projection:
        """Learn the projection.

        In cross-validation it is called anew for each fold, and never sees the test trials.

        Parameters
        ----------
        trials : TrainingTrials
            ``trials.signals`` has an unfiltered array of shape ``(n_times, n_channels)`` for each
            trial, in microvolts, and ``trials.filtered(band_hz)`` gives them band-passed.
            ``trials.labels`` has their class indices, ``trials.channels`` the channel names, and
            ``trials.sfreq`` the sampling rate in Hz.

        Returns
        -------
        Projection
            A matrix with one row for each of ``trials.channels``, and the names of its columns.

        Raises
        ------
        ValueError
            If the stage cannot work with these trials. The user is shown the message after the
            name of the recipe.
        """
