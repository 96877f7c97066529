"""Tables and configs as people save them, and seeded fuzzing of the parsers written here."""

import random

import pytest

from bci_online import Decoder, InputError, load_config, read_recording, replay
from bci_online.streams import Event
from tests.helpers import ROOT
from tests.storage import writers

CSV = """time,C3 (µV),Fc5.,marker
0.000,12.5,-1e-3,
0.004,1234.25,2,déjà
0.008,-3,4.75,déjà
0.012,0.5,1,
"""
VALUES = [[12.5, -1e-3], [1234.25, 2], [-3, 4.75], [0.5, 1]]
EUROPEAN = CSV.replace(",", ";").replace(".", ",").replace("Fc5,", "Fc5.")
SAVED = {
    "plain": CSV.encode(),
    "bom": CSV.encode("utf-8-sig"),
    "utf-16": CSV.replace(",", "\t").encode("utf-16"),
    "utf-16 without bom": CSV.encode("utf-16-le"),
    "code page": CSV.encode("cp1252"),
    "crlf": CSV.replace("\n", "\r\n").encode(),
    "semicolons": EUROPEAN.encode(),
    "thousands": EUROPEAN.replace("1234,25", "1.234,25").encode(),
    "quoted decimal commas": "\n".join(
        ",".join(f'"{c}"' for c in row.split(";")) for row in EUROPEAN.splitlines()
    ).encode(),
    "title and blanks": (
        "sep=,\nPilot 3, day 2,,\n,,,\n" + CSV.replace("\n0.008", "\n\n,,,\n0.008") + "\n\n"
    ).encode(),
    "letter case": CSV.replace("time,C3", "TIME,c3")
    .replace("marker", "Marker")
    .replace("1e-3", "1E-03")
    .encode(),
    "spaces and minus": CSV.replace(",", " , ").replace(" -3", " −3").encode(),
    "units row": CSV.replace(" (µV)", "").replace("marker\n", "marker\ns,µV,uV,\n").encode(),
    "a missing time": CSV.replace("0.000", "NaN").encode(),
    "milliseconds": CSV.replace("0.00", "").replace("0.012", "12").encode(),
}


@pytest.mark.parametrize("form", SAVED)
def test_a_table_reads_alike_however_it_was_saved(form, tmp_path, caplog):
    (tmp_path / "eeg.csv").write_bytes(SAVED[form])
    recording = read_recording(tmp_path / "eeg.csv")
    assert (recording.info.sfreq, recording.info.names("eeg")) == (250, ("C3", "FC5"))
    assert recording.samples[:, 1:].tolist() == VALUES
    assert recording.events == (Event(1, "déjà", 2),)
    assert ("read as cp1252" in caplog.text) == (form == "code page")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("C3,C4\n1,2\n3,4\n", "--set rig.sfreq"),
        (CSV.replace("4.75", "4.7x"), "line 4, column 3: '4.7x'"),
        (CSV.replace("4.75,déjà", "4,75,déjà,"), "line 4: 6 cells"),
        ("C3;C4\n1,234;2\n3;4\n", "decimal mark or a thousands separator"),
        (",".join(["1"] * 3000), "more than 2048 columns"),
        (CSV.replace("0.004", "#VALUE!"), "line 3, column 1: '#VALUE!'"),
        ("just words\n", "no row of numbers"),
    ],
)
def test_a_table_that_cannot_be_trusted_names_the_place(tmp_path, text, message):
    (tmp_path / "eeg.csv").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=message):
        read_recording(tmp_path / "eeg.csv")


def test_the_first_openbci_format_and_its_lost_samples(tmp_path):
    rows = [
        f"{i % 256}, " + ", ".join(["1.5"] * 8) + ", 0.0, 0.0, 0.0" for i in range(300) if i != 270
    ]
    (tmp_path / "raw.txt").write_text(
        "%OpenBCI Raw EEG Data\n%\n%Sample Rate = 250.0 Hz\n" + "\n".join(rows) + "\n44, 1."
    )
    recording = read_recording(tmp_path / "raw.txt")
    assert (recording.info.sfreq, len(recording.info.names("eeg")), recording.gaps) == (
        250,
        8,
        (270,),
    )
    assert len(recording.samples) == 299


YAML = """description: Müller's rig
classes: [NO, 007]
rig:
  labels: [C3, C4]
  notch_hz: 50
feedback:
  smoothing: 1e-3
display:
  fullscreen: yes
"""


@pytest.mark.parametrize(
    "content",
    [
        *(YAML.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252")),
        ("# encoding: cp850\n" + YAML).encode("cp850"),
        YAML.replace("\n", "\r\n").encode(),
        YAML.replace("rig:", "\n\nRig:")
        .replace("notch_hz", "Notch-Hz")
        .replace("yes", "TRUE")
        .encode(),
        YAML.replace("1e-3", "0,001").replace("[C3, C4]", "C3, C4").encode(),
    ],
)
def test_a_config_reads_alike_however_it_was_saved(tmp_path, content):
    (tmp_path / "rig.yaml").write_bytes(content)
    config = load_config(tmp_path / "rig.yaml")
    assert (config.description, list(config.classes), config.rig.labels) == (
        "Müller's rig",
        ["NO", "007"],
        ("C3", "C4"),
    )
    assert (config.rig.notch_hz, config.feedback.smoothing, config.display.fullscreen) == (
        50,
        0.001,
        True,
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            YAML.replace("smoothing", "smothing"),
            "line 7: feedback.smothing: no such setting. Did you mean 'smoothing'",
        ),
        (YAML.replace("1e-3", "fast"), r"line 7: feedback.smoothing: .*number.*found 'fast'"),
        (YAML.replace("1e-3", ".nan"), "line 7"),
        (YAML + "rig: {}", "line 10: 'rig' is given twice"),
        (YAML.replace("  notch", "\tnotch"), "line 5.*not tabs"),
        ("a: " + "[" * 5000, "nested more than 12"),
        ("a: &a [*a]", "more than 12 levels"),
        (
            "a: &a [1,1,1,1,1,1,1,1]\n"
            + "".join(
                f"{b}: &{b} [{f'*{a},' * 8}]\n" for a, b in zip("abcdefg", "bcdefgh", strict=True)
            ),
            "20,000 values",
        ),
        ("#" * 200_000, "limit of 100,000 bytes"),
        ("seed: !!python/object/apply:os.getpid []", "line 1: seed"),
        ("classes: [left, hit]", "name of a marker"),
    ],
    ids=range(11),
)
def test_a_bad_config_names_its_line(tmp_path, text, message):
    (tmp_path / "rig.yaml").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=message):
        load_config(tmp_path / "rig.yaml")


def mutants(content, count):
    rng = random.Random(0)
    pieces = [
        b"\0",
        b"\xff" * 8,
        b"\n",
        b",",
        b";",
        b'"',
        b"-",
        b"1e999",
        b"[",
        b"{",
        b": ",
        b"nan",
        b"\x08",
        b"9" * 20,
    ]
    for _ in range(count):
        mutant = bytearray(content)
        for _ in range(rng.randint(1, 4)):
            at, piece = (
                rng.randrange(len(mutant)),
                rng.choice([*pieces, rng.randbytes(1), rng.randbytes(2)]),
            )
            mutant[at : at + rng.choice((0, len(piece), len(piece), 9))] = piece
        yield bytes(mutant)


@pytest.mark.filterwarnings("ignore:invalid value encountered in cast")  # a signalling NaN
@pytest.mark.slow
def test_fuzzed_files_are_read_or_refused_but_never_crash(tmp_path):
    def replayed(path):
        return replay(read_recording(path))

    # Fresh files hold clock times, so no seed would repeat.
    kept = ROOT / "tests" / "formats" / "v1"
    (tmp_path / "x.csv").write_text(CSV, encoding="utf-8")
    short = writers.Take(250, writers.take().uv[:6, :2], ((1, 0), (4, 1)), ("C3", "Trigger"))
    packed = writers.markers(short, [['{"a": [1]}', "x"], ['{"a": [2]}', "y"]])
    foreign = writers.xdf(tmp_path / "i.xdf", writers.signal(short), packed)
    for name, content, count, reader in (
        ("a.csv", CSV.encode(), 600, read_recording),
        ("b.csv", EUROPEAN.encode(), 300, read_recording),
        (
            "c.txt",
            b"%OpenBCI\n%Number of channels = 4\n%Sample Rate = 200\n"
            + b"0, 1, 2, 3, 4, 12:00\n" * 3,
            300,
            read_recording,
        ),
        (
            "x_events.tsv",
            b"onset\tduration\ttrial_type\n0.004\t1\tleft\n0.008\tn/a\tright\n",
            300,
            lambda _: read_recording(tmp_path / "x.csv"),
        ),
        (
            "x_channels.tsv",
            b"name\ttype\tunits\tstatus\nC3\tEEG\tuV\tgood\nFC5\tEMG\tn/a\tbad\n",
            200,
            lambda _: read_recording(tmp_path / "x.csv"),
        ),
        ("g.csv", writers.openvibe(tmp_path / "g.csv", short).read_bytes(), 300, read_recording),
        ("h.dat", writers.bci2000(tmp_path / "h.dat", short).read_bytes(), 600, read_recording),
        ("i.xdf", foreign.read_bytes(), 600, read_recording),
        ("d.yaml", YAML.encode(), 600, load_config),
        ("e.npz", (kept / "decoder.npz").read_bytes(), 300, Decoder.load),
        ("f.xdf", (kept / "feedback.xdf").read_bytes()[:30_000], 400, replayed),
    ):
        n_refused = 0
        for mutant in mutants(content, count):
            (tmp_path / name).write_bytes(mutant)
            try:
                reader(tmp_path / name)
            except InputError:
                n_refused += 1
            # Overwriting would make some file systems flush each mutant to the disk.
            (tmp_path / name).unlink()
        assert n_refused > count / 10, name
