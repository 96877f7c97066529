"""Cap layouts, which say which site is on which input, and the sites of a head to click on."""

from functools import cache

from bci_online.channels import PAPER_CHANNELS, channel_key, is_site
from bci_online.config.loading import load_config

HEAD_SITES = (
    *("Fp1", "Fpz", "Fp2", "AF7", "AF3", "AFz", "AF4", "AF8"),
    *(f"{row}{place}" for row in ("F", "P") for place in "7531z2468"),
    *(f"{row}{place}" for row in ("FC", "C", "CP") for place in "531z246"),
    *(f"{row}{place}" for row in ("FT", "T", "TP") for place in (7, 8, 9, 10)),
    *("PO7", "PO3", "POz", "PO4", "PO8", "O1", "Oz", "O2", "Iz"),
)
"""The sites of the 10-10 system that are far enough apart to be told apart on a small map."""

_OPENBCI_DEFAULT = "Fp1 Fp2 C3 C4 P7 P8 O1 O2"
_WRITTEN_OUT = {
    "Motor cortex": "FC3 FC4 C3 Cz C4 CP3 CP4 Pz",
    "Hands and feet": "C3 Cz C4",
    "OpenBCI default": _OPENBCI_DEFAULT,
    "OpenBCI Daisy default": f"{_OPENBCI_DEFAULT} F7 F8 F3 F4 T7 T8 P3 P4",
    "10-20, front to back": "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2",
    "Racz et al. (2024)": " ".join(PAPER_CHANNELS),
}
_FROM_PRESETS = {
    "Cyton preset": "openbci-cyton",
    "Daisy preset": "openbci-daisy",
    "Unicorn": "gtec-unicorn",
    "ANT waveguard": "ant-eego",
}


def names_a_place(label: str) -> bool:
    """Return whether a label says where an electrode is: at a site, or on a mastoid."""
    return is_site(label) or channel_key(label) in ("M1", "M2")


@cache
def cap_layouts() -> dict[str, tuple[str, ...]]:
    """Return each layout's sites in the order of the inputs, by its name and number of sites."""
    import mne

    layouts = [(name, sites.split()) for name, sites in _WRITTEN_OUT.items()]
    for name, preset in _FROM_PRESETS.items():
        labels = load_config(preset).rig.labels
        in_order = labels.values() if isinstance(labels, dict) else labels
        layouts.append((name, [label for label in in_order if names_a_place(label)]))
    for size in (16, 32, 64):
        layouts.append(("BioSemi", mne.channels.make_standard_montage(f"biosemi{size}").ch_names))
    return {f"{name}, {len(sites)}": tuple(sites) for name, sites in layouts}


def layouts_for(n_inputs: int) -> list[str]:
    """Return the names of the layouts that so many inputs can hold, the largest first."""
    sizes = {name: len(sites) for name, sites in cap_layouts().items() if len(sites) <= n_inputs}
    return sorted(sizes, key=lambda name: -sizes[name])
