"""One known signal, and the ways in which other programs would write it down."""

import gzip
import struct
from dataclasses import dataclass, replace
from functools import cache

import edfio
import mne
import numpy as np
import pybv

from tests.helpers import SITES, runs

UNITS = {"uV": 1.0, "mV": 1e3, "V": 1e6, "nV": 1e-3}


@dataclass(frozen=True)
class Take:
    """Microvolts in steps of 0.1, which every format holds exactly, and cues (sample, 0 or 1)."""

    sfreq: int
    uv: np.ndarray
    cues: tuple
    names: tuple = SITES

    @property
    def times(self):
        return 1000 + np.arange(len(self.uv)) / self.sfreq

    def labelled(self, labels=("left", "right")):
        return [(at, labels[k]) for at, k in self.cues]

    def line(self, codes=(769, 770), idle=0, width=3, delay=0):
        """A trigger channel."""
        line = np.full(len(self.uv), float(idle))
        for at, code in self.labelled(codes):
            line[at + delay : at + delay + width] = code
        return line

    def beside(self, **columns):
        uv = np.column_stack((self.uv, *columns.values()))
        return replace(self, uv=uv, names=(*self.names, *columns))


@cache
def take(sfreq=250, n_trials=8, seed=0, strength=0.8):
    (run,) = runs(1, n_trials, seed=seed, sfreq=sfreq, strength=strength)
    cues = tuple((e.sample, int(e.label == "right")) for e in run.events)
    return Take(sfreq, (run.samples[:, :8].astype(float) * 10).round() / 10, cues)


def stream(rows, stamps, rate=0, form="double64", nodes=(), **fields):
    """An XDF stream. ``nodes`` has a dict per channel."""
    fields = {"name": "amp", "type": "EEG", **fields}
    fields |= {"channel_count": len(rows[0]), "nominal_srate": rate, "channel_format": form}

    def tags(items):
        return "".join(f"<{key}>{value}</{key}>" for key, value in items.items())

    channels = "".join(f"<channel>{tags(node)}</channel>" for node in nodes)
    if form == "string":
        cells = [[str(x).encode() for x in row] for row in rows]
        packed = [b"".join(struct.pack("<BI", 4, len(x)) + x for x in row) for row in cells]
    else:
        packed = [row.tobytes() for row in np.asarray(rows).astype(form.replace("double", "float"))]
    body = b"".join(struct.pack("<Bd", 8, t) + row for t, row in zip(stamps, packed, strict=True))
    header = f"<info>{tags(fields)}<desc><channels>{channels}</channels></desc></info>"
    return header.encode(), struct.pack("<BI", 4, len(rows)) + body


def signal(t, unit="uV", rate=None, stamps=None, **fields):
    nodes = [{"label": name, "type": "EEG", "unit": unit} for name in t.names]
    stamps, rate = t.times if stamps is None else stamps, t.sfreq if rate is None else rate
    return stream(t.uv / UNITS.get(unit, 1), stamps, rate, **{"nodes": nodes, **fields})


def markers(t, rows=None, form="string", **fields):
    rows = rows or [[label] for _, label in t.labelled()]
    fields = {"name": "cues", "type": "Markers", **fields}
    return stream(rows, [t.times[at] for at, _ in t.cues], form=form, **fields)


def xdf(path, *streams):
    chunks = [(1, b"<info><version>1.0</version></info>")]
    for number, parts in enumerate(streams, start=1):
        chunks += [(tag, struct.pack("<I", number) + x) for tag, x in enumerate(parts, start=2)]
    content = b"XDF:" + b"".join(struct.pack("<BIH", 4, len(x) + 2, tag) + x for tag, x in chunks)
    path.write_bytes(content if path.suffix == ".xdf" else gzip.compress(content, 1))
    return path


def edf(path, t, unit="uV", notes=None):
    bdf = path.suffix == ".bdf"
    reach = 3276.7 / UNITS.get(unit, 1)
    options = {"physical_range": (-reach, reach), "digital_range": (-32767, 32767)}
    signals = [
        (edfio.BdfSignal if bdf else edfio.EdfSignal)(
            x / UNITS.get(unit, 1), t.sfreq, label=name, physical_dimension=unit, **options
        )
        for name, x in zip(t.names, t.uv.T, strict=True)
    ]
    notes = [(at / t.sfreq, None, x) for at, x in t.labelled()] if notes is None else notes
    annotations = [edfio.EdfAnnotation(*note) for note in notes]
    (edfio.Bdf if bdf else edfio.Edf)(signals, annotations=annotations).write(path)
    return path


def without_records(path, first, last):
    """Make an EDF+D file, by taking one-second records out of a continuous one."""
    content = path.read_bytes()
    n_header, n_records = int(content[184:192]), int(content[236:244])
    size = (len(content) - n_header) // n_records
    head = content[:196] + b"D" + content[197:236] + f"{n_records - last + first:<8}".encode()
    path.write_bytes(
        head + content[244 : n_header + first * size] + content[n_header + last * size :]
    )
    return path


def fif(path, t, kinds="eeg", bads=(), notes=None):
    info = mne.create_info(list(t.names), t.sfreq, kinds)
    info["bads"] = list(bads)
    volts = np.where(np.array(info.get_channel_types()) == "stim", 1, 1e-6)
    raw = mne.io.RawArray((t.uv * volts).T, info, verbose="error")
    notes = [(at / t.sfreq, 0, x) for at, x in t.labelled()] if notes is None else notes
    raw.set_annotations(mne.Annotations(*zip(*notes, strict=True)) if notes else None)
    raw.save(path, fmt="double", overwrite=True, verbose="error")
    return path


def brainvision(path, t, codes=(1, 2), events=()):
    cues = [{"onset": at, "description": code} for at, code in t.labelled(codes)]
    pybv.write_brainvision(
        data=t.uv.T * 1e-6, sfreq=t.sfreq, ch_names=list(t.names), fname_base=path.stem,
        folder_out=path.parent, events=[*cues, *events], overwrite=True,
    )  # fmt: skip
    return path


def gdf(path, t, unit_code=4275, to_uv=1.0, events=None):
    """Version 2, float64 values, one record a second. ``events`` are (sample, code, length)."""
    n, n_records = len(t.names), len(t.uv) // t.sfreq
    head = b"GDF 2.00".ljust(184, b"\0") + struct.pack("<H", n + 1).ljust(52, b"\0")
    head += struct.pack("<qIIHH", n_records, 1, 1, n, 0)
    head += b"".join(name.encode().ljust(16) for name in t.names) + b" " * 86 * n
    head += struct.pack("<H", unit_code) * n + np.repeat([-1e9, 1e9, -1e9, 1e9], n).tobytes()
    head += bytes(80 * n) + np.repeat([t.sfreq, 17], n).astype("<u4").tobytes() + bytes(32 * n)
    body = (t.uv / to_uv).reshape(n_records, t.sfreq, n).transpose(0, 2, 1).tobytes()
    at, codes, lengths = np.array(events or [(*x, 1) for x in t.labelled((769, 770))]).T
    table = b"\x03" + len(at).to_bytes(3, "little") + struct.pack("<f", t.sfreq)
    table += (at + 1).astype("<u4").tobytes() + codes.astype("<u2").tobytes()
    path.write_bytes(head + body + table + bytes(2 * len(at)) + lengths.astype("<u4").tobytes())
    return path


def table(path, header, columns, preamble=""):
    rows = [header, *zip(*columns, strict=True)] if header else zip(*columns, strict=True)
    path.write_text(preamble + "".join(",".join(map(str, r)) + "\n" for r in rows), "utf-8")
    return path


def csv(path, t, unit="uV", stamps=None, labels=("left", "right")):
    marks = dict(t.labelled(labels))
    return table(
        path,
        ["time", *(f"{name} ({unit})" for name in t.names), "marker"],
        [
            (t.times if stamps is None else stamps).tolist(),
            *(t.uv / UNITS[unit]).T.tolist(),
            [marks.get(at, "") for at in range(len(t.uv))],
        ],
    )


def openvibe(path, t, also=""):
    """``also`` is a second code in each cue's row."""
    n, times = len(t.uv), np.arange(len(t.uv)) / t.sfreq
    events = {
        # Events are written at the start of their block, and carry their own dates.
        at // 32 * 32: f"{code}:{also},{times[at]}:{times[at]},0:0" if also
        else f"{code},{times[at]},0"
        for at, code in t.labelled((769, 770))
    }  # fmt: skip
    header = [f"Time:{t.sfreq}Hz", "Epoch", *t.names, "Event Id,Event Date,Event Duration"]
    columns = [times.tolist(), np.arange(n) // 32, *t.uv.T.tolist()]
    return table(path, header, [*columns, [events.get(at, ",,") for at in range(n)]])


def bci2000(path, t, gain="0.1", offset=0, state="StimulusCode"):
    """The state straddles a byte, after one of five bits."""
    n = len(t.names)
    states = (t.line((1, 2), width=4 * t.sfreq).astype("<u2") << 5) | 1
    rest = "\r\n".join(
        (
            "[ State Vector Definition ]",
            "Running 5 0 0 0",
            f"{state} 8 0 0 5",
            "[ Parameter Definition ]",
            f"Source:Signal%20Properties int SamplingRate= {t.sfreq}Hz 256Hz 1 % // the rate",
            f"Source floatlist SourceChGain= {n} {f'{gain} ' * n}0.003 % % // A/D units -> muV",
            f"Source floatlist SourceChOffset= {n} {f'{offset} ' * n}0 % %",
            f"Source list ChannelNames= {n} {' '.join(x.replace(' ', '%20') for x in t.names)}",
            "\r\n",
        )
    )
    first = f"BCI2000V= 1.1 HeaderLen= ##### SourceCh= {n} StatevectorLen= 2 DataFormat= int16\r\n"
    counts = (t.uv * 10 + offset).round().astype("<i2")
    header = first.replace("#####", f"{len(first + rest):5}") + rest
    path.write_bytes(header.encode() + np.column_stack((counts, states.view("<i2"))).tobytes())
    return path
