"""Reads BCI2000's ``.dat`` files, with the gains, offsets and channel names that MNE leaves out.

A file starts with a text header. Its first line gives the sizes, and the other lines define state
variables and parameters. Then comes one frame for each sample: a value for each channel, followed
by the state vector, into which all state variables are packed as bit fields. The cues are stored in
state variables.
"""

import re
from dataclasses import replace
from pathlib import Path
from urllib.parse import unquote

import numpy as np

from bci_online.channels import unit_to_uv
from bci_online.config.rig import RigSettings
from bci_online.errors import InputError
from bci_online.storage.events import TaskEvent
from bci_online.storage.readers.contents import Contents, Track
from bci_online.storage.readers.marker_fields import select_label_columns
from bci_online.storage.trigger_codes import events_from_labels
from bci_online.streams import MAX_CHANNELS, Channel, Event, Finding, StreamInfo

MAGIC = (b"BCI2000V=", b"HeaderLen=")
"""A BCI2000 file begins with one of these."""
_VALUE_DTYPES = {"int16": "<i2", "int32": "<i4", "float32": "<f4"}
_DEFAULT_CUE_STATES = {"stimuluscode", "targetcode"}
_STATE_LINE = re.compile(r"(?P<name>\w+) +(?P<n_bits>\d{1,2}) +\d+ +(?P<byte>\d+) +(?P<bit>\d+)\s*")
_PARAMETER_LINE = re.compile(r"\S+ +\w+ +(?P<name>\w+)= +(?P<value>.*)")
_NUMBER_WITH_UNIT = re.compile(r"(?P<number>[-+]?[\d.]+(?:[eE][-+]?\d+)?)(?P<unit>\S*)")


def _parse_list(text: str) -> list[str]:
    """Return a list parameter's values, which follow its length or its labels in brackets."""
    labelled = re.match(r"[{\[(](.*?)[}\])](.*)", text)
    if labelled:
        length, values = len(labelled[1].split()), labelled[2].split()
    else:
        length, values = int(text.split()[0]), text.split()[1:]
    # Values are encoded as in URLs, and a lone % stands for an empty one.
    return ["" if value == "%" else unquote(value, "latin-1") for value in values[:length]]


def _parse_quantity(text: str, unit_factors: dict[str, float]) -> float:
    """Convert a number with one of the given units, or a voltage to microvolts."""
    match = _NUMBER_WITH_UNIT.fullmatch(text)
    if match is None:
        raise ValueError(f"'{text}' is not a number")
    factor = unit_factors.get(match["unit"].casefold(), unit_to_uv(match["unit"]))
    if factor is None:
        raise ValueError(f"'{text}' has an unknown unit")
    return float(match["number"]) * factor


def _per_channel(parameters: dict[str, str], name: str, n_channels: int) -> np.ndarray | None:
    """Return the gains or the offsets, or None if they are missing or left to the amplifier."""
    values = _parse_list(parameters.get(name, "0"))
    if len(values) < n_channels or "auto" in values:
        return None
    return np.array([_parse_quantity(x, {"": 1.0, "muv": 1.0}) for x in values[:n_channels]])


def _unpack_state(state_vectors: np.ndarray, n_bits: int, byte: int, bit: int) -> np.ndarray:
    """Extract one state variable, least significant bit first, from (n_times, n_bytes) vectors."""
    n_bytes = (bit + n_bits + 7) // 8
    bits = np.unpackbits(state_vectors[:, byte : byte + n_bytes], 1, bitorder="little")
    return bits[:, bit : bit + n_bits] @ (1 << np.arange(n_bits))


def _end_with_feedback(events: list[Event], feedback: np.ndarray) -> list[Event]:
    """End each trial where ``Feedback`` does, since its code stays on while the result is shown."""
    ends = np.flatnonzero(np.diff((feedback != 0).astype(int), append=0) < 0) + 1
    trials = []
    for event in events:
        within = ends[(ends > event.sample) & (ends <= event.sample + event.length)]
        if len(within):
            event = TaskEvent(event.sample, event.label, int(within[-1]) - event.sample)
        trials.append(event)
    return trials


def _state_tracks(
    header_lines: list[str], state_vectors: np.ndarray, wanted: tuple[str, ...]
) -> list[Track]:
    """Make a track of events from each wanted state variable, or else from the usual two."""
    cue_states = {name.casefold() for name in wanted} if wanted else _DEFAULT_CUE_STATES
    states = {}
    for line in header_lines:
        state = _STATE_LINE.fullmatch(line)
        if state and state["name"].casefold() in {*cue_states, "feedback"}:
            location = int(state["n_bits"]), int(state["byte"]), int(state["bit"])
            states[state["name"]] = _unpack_state(state_vectors, *location)
    feedback = states.get("Feedback", np.zeros(0))
    events_by_state = {
        name: _end_with_feedback(events_from_labels(values), feedback)
        for name, values in states.items()
        if name.casefold() in cue_states
    }

    # A code that occurs in two states needs its state's name in its label.
    labels = {name: [event.label for event in events] for name, events in events_by_state.items()}
    tracks = []
    for name, final_labels in select_label_columns(labels, wanted=tuple(labels)).items():
        events = [
            replace(event, label=label, alias=alias)
            for event, (label, alias) in zip(events_by_state[name], final_labels, strict=True)
        ]
        tracks.append(Track((name,), events))
    return tracks


def _named_channels(parameters: dict[str, str], n_channels: int) -> list[Channel]:
    """Name the channels. One without a name, or with only a number, is called ``ChN``."""
    names = _parse_list(parameters.get("ChannelNames", "0"))
    channels = []
    for i in range(n_channels):
        has_name = i < len(names) and names[i] != "" and not names[i].isdecimal()
        channels.append(Channel.declared(names[i] if has_name else f"Ch{i + 1}"))
    return channels


def _parse_file(path: Path, data: bytes, rig: RigSettings) -> Contents:
    first_line = data[: data.index(b"\n")].decode("latin-1")
    sizes = {key.casefold(): value for key, value in re.findall(r"(\w+)= *(\S+)", first_line)}
    header_bytes = int(sizes["headerlen"])
    n_channels = int(sizes["sourcech"])
    state_bytes = int(sizes["statevectorlen"])
    fits_file = 0 < header_bytes < len(data) and 0 <= state_bytes < len(data)
    if not (fits_file and 0 < n_channels <= MAX_CHANNELS):
        raise ValueError(
            f"it declares {n_channels:,} channels after a header of {header_bytes:,} bytes"
        )
    header_lines = data[:header_bytes].decode("latin-1").splitlines()
    parameters = {
        match["name"]: match["value"].split("//")[0]  # a comment may follow
        for match in map(_PARAMETER_LINE.fullmatch, header_lines)
        if match
    }

    value_dtype = _VALUE_DTYPES[sizes.get("dataformat", "int16")]
    frame = np.dtype([("signal", value_dtype, (n_channels,)), ("state", "u1", (state_bytes,))])
    n_frames, leftover_bytes = divmod(len(data) - header_bytes, frame.itemsize)
    frames = np.frombuffer(data, frame, n_frames, header_bytes)

    gains = _per_channel(parameters, "SourceChGain", n_channels)
    offsets = _per_channel(parameters, "SourceChOffset", n_channels)
    channels = _named_channels(parameters, n_channels)
    findings = []
    if gains is None or not gains.all():
        text = f"{path.name} states no gain for each channel; its numbers are taken for microvolts."
        findings.append(Finding("scale", "noted", text))
    else:
        channels = [replace(c, to_uv=g) for c, g in zip(channels, gains.tolist(), strict=True)]
    if leftover_bytes:
        findings.append(Finding("format", "noted", f"{path.name} is cut short in its last sample."))

    rate = parameters.get("SamplingRate", "0").split()[0]
    sfreq = _parse_quantity(rate, {"": 1, "hz": 1, "khz": 1e3})
    if offsets is None:
        offsets = np.zeros(n_channels)
    with np.errstate(invalid="ignore"):
        samples = frames["signal"] - offsets
    tracks = _state_tracks(header_lines, frames["state"], rig.markers)
    info = StreamInfo(path.name, sfreq, tuple(channels))
    return Contents(info, samples, tracks=tracks, findings=findings)


def read_bci2000(path: Path, rig: RigSettings) -> Contents:
    """Read a BCI2000 recording.

    Parameters
    ----------
    path : Path
        The ``.dat`` file.
    rig : RigSettings
        ``markers`` names the state variables that give events. By default those are
        ``StimulusCode`` and ``TargetCode``.

    Returns
    -------
    Contents
        The samples in A/D units less their offsets, with each gain as the channel's scale.

    Raises
    ------
    InputError
        If the header cannot be understood.
    """
    try:
        return _parse_file(path, path.read_bytes(), rig)
    except (ValueError, LookupError, OverflowError) as error:
        raise InputError(f"{path} cannot be read as a BCI2000 recording: {error}.") from error
