"""A rig that is being set up: the name and the use of each input, and the settings they make."""

import copy
from collections.abc import Sequence
from itertools import count
from typing import Any

from bci_online.channels import Role, channel_key, guess_role
from bci_online.config.rig import RigSettings
from bci_online.errors import InputError
from bci_online.reconcile.labels import reconcile_labels
from bci_online.rigs.layouts import names_a_place
from bci_online.streams import StreamInfo


def without_names(settings: dict[str, Any]) -> dict[str, Any]:
    """Return a copy of settings that opens the source with its own channel names."""
    bare = copy.deepcopy(settings)
    bare.pop("exclude", None)
    for key in ("labels", "eog"):
        bare.get("rig", {}).pop(key, None)
    return bare


class RigDraft:
    """The inputs of a source, as the user names them.

    Parameters
    ----------
    info : StreamInfo
        The source with its own channel names.
    base : dict
        The settings to start from, nested as in a file. Their labels are the first names.

    Attributes
    ----------
    names : list of str
        Each input's present name.
    roles : list of {"eeg", "eog", "other"}
        Each input's present use.
    """

    def __init__(self, info: StreamInfo, base: dict[str, Any]) -> None:
        self.info, self.base = info, base
        rig = RigSettings(labels=base.get("rig", {}).get("labels", ()))
        labelled, _ = reconcile_labels(info, rig)
        self.names = list(labelled.names())
        self.roles: list[Role] = [channel.role for channel in labelled.channels]

    def input_at(self, site: str) -> int | None:
        """Return the column of the input that has a site's name, if one has."""
        keys = [channel_key(name) for name in self.names]
        return keys.index(channel_key(site)) if channel_key(site) in keys else None

    def is_unnamed(self, column: int) -> bool:
        """Return whether an input is meant for EEG but has no site."""
        return self.roles[column] == "eeg" and not names_a_place(self.names[column])

    def _free_name(self, stem: str, first: int) -> str:
        return next(f"{stem}{n}" for n in count(first) if self.input_at(f"{stem}{n}") is None)

    def clear(self, column: int) -> None:
        """Make an input an EEG input without a site."""
        own = self.info.channels[column].name
        self.names[column] = ""
        if names_a_place(own) or guess_role(own) != "eeg" or own in self.names:
            own = self._free_name("Ch", column + 1)
        self.names[column], self.roles[column] = own, "eeg"

    def place(self, column: int, site: str) -> None:
        """Put an input at a site. The input that was there loses its name."""
        if (former := self.input_at(site)) is not None:
            self.clear(former)
        self.names[column], self.roles[column] = site, "eeg"

    def mark(self, column: int, role: Role) -> None:
        """Use an input as EOG, or with ``"other"`` only record it."""
        name = self.names[column]
        if role == "eog" and not names_a_place(name) and guess_role(name) != "eog":
            self.names[column] = self._free_name("EOG", 1)
        self.roles[column] = role

    def apply_layout(self, sites: Sequence[str]) -> None:
        """Name the EEG inputs in order. Those beyond the layout's end are left without a site."""
        columns = [column for column, role in enumerate(self.roles) if role == "eeg"]
        if len(sites) > len(columns):
            raise InputError(
                f"This layout has {len(sites)} electrodes, but only {len(columns)} inputs are left "
                "for EEG. Choose a smaller one, or press Clear on inputs that are EOG or unused."
            )
        for column in columns:
            self.clear(column)
        for column, site in zip(columns, sites, strict=False):
            self.place(column, site)

    def settings(self, mains_hz: float | None) -> dict[str, Any]:
        """Return the rig's settings, nested as in a file. An input without a site is unused.

        Parameters
        ----------
        mains_hz : float or None
            The mains frequency, which gets a notch filter if the sampling rate can hold it.

        Returns
        -------
        dict
            The settings that the draft started from, with its names and roles.

        Raises
        ------
        InputError
            If no input has a site.
        """
        roles = ["other" if self.is_unnamed(i) else role for i, role in enumerate(self.roles)]
        if "eeg" not in roles:
            raise InputError(
                "No electrode has a name yet. Choose a cap layout, or click each input's place "
                "on the head."
            )
        labels, changed_roles = {}, {}
        for channel, name, role in zip(self.info.channels, self.names, roles, strict=True):
            if name != channel.name or channel.assumed:
                labels[channel.name] = name
            if role != (channel.role if name == channel.name else guess_role(name)):
                changed_roles[name] = role
        # A mapping cannot tell apart inputs that the source calls the same.
        distinct = len(set(self.info.names())) == len(self.names)
        settings = without_names(self.base)
        rig = settings.get("rig", {})
        rig["labels"] = labels if distinct else list(self.names)
        rig["roles"] = changed_roles
        rig["notch_hz"] = mains_hz if mains_hz and mains_hz < self.info.sfreq / 2 else None
        used = {name: role for name, role in zip(self.names, roles, strict=True) if role != "other"}
        # A preset may watch a frontal electrode for blinks, with a limit that suits only that.
        preset_eog = self.base.get("rig", {}).get("eog", [])
        if stand_ins := [name for name in preset_eog if used.get(name) == "eeg"]:
            rig["eog"] = stand_ins + [name for name, role in used.items() if role == "eog"]
        elif not any(name in used for name in preset_eog):
            settings.get("rejection", {}).pop("eog_uv", None)
        settings["rig"] = {key: value for key, value in rig.items() if value}
        settings["exclude"] = [name for name in self.base.get("exclude", []) if name in used]
        return {key: value for key, value in settings.items() if value}
