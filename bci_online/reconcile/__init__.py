"""The one step that every stream and file passes through.

It holds what the source declares, what the rig settings say and what the samples show against each
other. Each claim is agreed, corrected with a notice, or refused with the setting that settles it.
"""

from collections.abc import Collection

import numpy as np

from bci_online.config.rig import RigSettings
from bci_online.errors import InputError
from bci_online.reconcile.labels import settle_labels
from bci_online.reconcile.rate import Pace, settle_rate
from bci_online.reconcile.roles import settle_roles
from bci_online.reconcile.scale import settle_scale
from bci_online.streams import Finding, StreamInfo

_SOURCE_SETTINGS = ("labels", "roles", "units", "sfreq", "stream", "markers", "board", "cnt_format")
EVERYWHERE = ("labels", "roles", "units", "sfreq")
"""The settings that ``reconcile`` itself applies."""


def reconcile(
    info: StreamInfo,
    rig: RigSettings,
    samples: np.ndarray | None,
    pace: Pace | None,
    *,
    live: bool,
    strict: bool,
) -> tuple[StreamInfo, list[Finding]]:
    """The stream with its true rate, labels, roles and units, and how each was decided.

    ``info.sfreq`` is 0 if no rate is declared. Without ``strict`` a refusal is only a finding, so
    that the signal can still be looked at, unless it leaves the stream without a rate.
    """
    info, findings = settle_rate(info, rig, pace, live=live)
    info, of_labels = settle_labels(info, rig)
    info, of_roles = settle_roles(info, rig, samples)
    info, of_scale = settle_scale(info, rig, samples)
    findings += [*of_labels, *of_roles, *of_scale]
    refusals = [finding.text for finding in findings if finding.verdict == "refused"]
    if refusals and strict:
        raise InputError("\n".join(refusals))
    return info, findings


def unused_settings(rig: RigSettings, applicable: Collection[str], name: str) -> list[Finding]:
    """A finding if settings are given that this kind of source has no use for."""
    unused = [
        f"rig.{key}" for key in _SOURCE_SETTINGS if getattr(rig, key) and key not in applicable
    ]
    verb = "does" if len(unused) == 1 else "do"
    text = f"{' and '.join(unused)} {verb} not apply to {name}."
    return [Finding("settings", "noted", text)] if unused else []
