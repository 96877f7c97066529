"""BCI2000's ``.dat``. MNE's reader leaves out its gains, offsets and channel names."""

import re
from dataclasses import replace
from pathlib import Path
from urllib.parse import unquote

import numpy as np

from bci_online.channels import unit_to_uv
from bci_online.config.rig import RigSettings
from bci_online.errors import InputError
from bci_online.storage.events import label_runs
from bci_online.storage.readers.columns import label_columns
from bci_online.storage.readers.contents import Contents, Track
from bci_online.streams import MAX_CHANNELS, Channel, Finding, StreamInfo

MAGIC = (b"BCI2000V=", b"HeaderLen=")
_FORMATS = {"int16": "<i2", "int32": "<i4", "float32": "<f4"}
_CUE_STATES = ("stimuluscode", "targetcode")
_STATE = re.compile(r"(\w+) +(\d{1,2}) +\d+ +(\d+) +(\d+)\s*")
_PARAMETER = re.compile(r"\S+ +\w+ +(\w+)= +(.*)")
_QUANTITY = re.compile(r"([-+]?[\d.]+(?:[eE][-+]?\d+)?)(\S*)")


def _items(text: str) -> list[str]:
    """A list parameter's values. Its length comes first, as a number or as labels in brackets."""
    if labelled := re.match(r"[{\[(](.*?)[}\])](.*)", text):
        count, values = len(labelled[1].split()), labelled[2].split()
    else:
        count, values = int(text.split()[0]), text.split()[1:]
    return ["" if value == "%" else unquote(value, "latin-1") for value in values[:count]]


def _quantity(text: str, units: dict[str, float]) -> float:
    if (match := _QUANTITY.fullmatch(text)) is None:
        raise ValueError(f"'{text}' is not a number")
    factor = units.get(match[2].casefold()) or unit_to_uv(match[2])
    if factor is None:
        raise ValueError(f"'{text}' has an unknown unit")
    return float(match[1]) * factor


def _per_channel(parameters: dict[str, str], key: str, n: int) -> np.ndarray | None:
    """Gains or offsets; None where they are left to the amplifier."""
    items = _items(parameters.get(key, "0"))
    if len(items) < n or "auto" in items:
        return None
    return np.array([_quantity(item, {"": 1.0, "muv": 1.0}) for item in items[:n]])


def _state(vectors: np.ndarray, n_bits: int, byte: int, bit: int) -> np.ndarray:
    """States are packed with their least significant bit first."""
    bits = np.unpackbits(vectors[:, byte : byte + (bit + n_bits + 7) // 8], 1, bitorder="little")
    return bits[:, bit : bit + n_bits] @ (1 << np.arange(n_bits))


def _tracks(lines: list[str], vectors: np.ndarray, wanted: tuple[str, ...]) -> list[Track]:
    names = {name.casefold() for name in wanted} or _CUE_STATES
    runs = {
        match[1]: label_runs(_state(vectors, *map(int, match.groups()[1:])))
        for match in map(_STATE.fullmatch, lines)
        if match and match[1].casefold() in names
    }
    labels = {name: [event.label for event in events] for name, events in runs.items()}
    return [
        Track(
            (name,),
            [
                replace(e, label=x, alias=alias)
                for e, (x, alias) in zip(runs[name], pairs, strict=True)
            ],
        )
        for name, pairs in label_columns(labels, tuple(labels)).items()
    ]


def _parse(path: Path, data: bytes, rig: RigSettings) -> Contents:
    first = dict(re.findall(r"(\w+)= *(\S+)", data[: data.index(b"\n")].decode("latin-1")))
    first = {key.casefold(): value for key, value in first.items()}
    n_header, n, n_state = (int(first[key]) for key in ("headerlen", "sourcech", "statevectorlen"))
    if not (0 < n <= MAX_CHANNELS and 0 < n_header < len(data) and 0 <= n_state < len(data)):
        raise ValueError(f"it declares {n:,} channels after a header of {n_header:,} bytes")
    lines = data[:n_header].decode("latin-1").splitlines()
    parameters = {m[1]: m[2].split("//")[0] for m in map(_PARAMETER.fullmatch, lines) if m}
    value = _FORMATS[first.get("dataformat", "int16")]
    frame = np.dtype([("signal", value, (n,)), ("state", "u1", (n_state,))])
    n_frames, rest = divmod(len(data) - n_header, frame.itemsize)
    frames = np.frombuffer(data, frame, n_frames, n_header)
    gains, offsets = (_per_channel(parameters, f"SourceCh{key}", n) for key in ("Gain", "Offset"))
    names = (_items(parameters.get("ChannelNames", "0")) + [""] * n)[:n]
    channels = [
        Channel.declared(name if name and not name.isdecimal() else f"Ch{i + 1}")
        for i, name in enumerate(names)
    ]
    findings = []
    if gains is None or not gains.all():
        text = f"{path.name} states no gain for each channel; its numbers are taken for microvolts."
        findings.append(Finding("scale", "noted", text))
    else:
        channels = [replace(c, to_uv=g) for c, g in zip(channels, gains.tolist(), strict=True)]
    if rest:
        findings.append(Finding("format", "noted", f"{path.name} is cut short in its last sample."))
    rate = parameters.get("SamplingRate", "0").split()[0]
    info = StreamInfo(path.name, _quantity(rate, {"": 1, "hz": 1, "khz": 1e3}), tuple(channels))
    with np.errstate(invalid="ignore"):
        samples = frames["signal"] - (np.zeros(n) if offsets is None else offsets)
    tracks = _tracks(lines, frames["state"], rig.markers)
    return Contents(info, samples, tracks=tracks, findings=findings)


def read_bci2000(path: Path, rig: RigSettings) -> Contents:
    """Events are the runs of ``StimulusCode`` and ``TargetCode``, or of ``rig.markers``."""
    try:
        return _parse(path, path.read_bytes(), rig)
    except (ValueError, LookupError, OverflowError) as error:
        raise InputError(f"{path} cannot be read as a BCI2000 recording: {error}.") from error
