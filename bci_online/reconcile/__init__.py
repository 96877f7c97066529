"""Checks the metadata of every stream and file before its samples are used.

Amplifiers and files often declare a wrong sampling rate, label, channel type or unit. To reconcile
is to compare three things: what the source declares, what the user's ``rig`` settings say, and
what the samples show. Each check gives a ``Finding``, whose verdict is ``agreed``, ``corrected``
(and the user is told), ``noted`` (worth knowing, but nothing was changed) or ``refused`` (with the
setting that would resolve it).

``rate``, ``labels``, ``roles`` and ``scale`` hold the four checks that ``reconcile`` runs.
``timeline`` finds gaps and places markers, ``sample_loss`` tells lost samples from a lower rate,
and ``lsl_metadata`` reads LSL's channel descriptions.
"""

from collections.abc import Collection

import numpy as np

from bci_online.config.rig import RigSettings
from bci_online.errors import InputError
from bci_online.reconcile.labels import reconcile_labels
from bci_online.reconcile.rate import MeasuredRate, reconcile_rate
from bci_online.reconcile.roles import reconcile_roles
from bci_online.reconcile.scale import reconcile_scale
from bci_online.streams import Finding, StreamInfo

COMMON_SETTINGS = ("labels", "roles", "units", "sfreq")
"""The ``rig`` settings that ``reconcile`` itself applies, to every kind of stream and file."""
_SOURCE_SETTINGS = (*COMMON_SETTINGS, "stream", "markers", "board", "cnt_format")
"""All ``rig`` settings that describe a source. The last four hold only for certain files."""


def reconcile(
    info: StreamInfo,
    rig: RigSettings,
    samples: np.ndarray | None,
    pace: MeasuredRate | None,
    *,
    live: bool,
    strict: bool,
) -> tuple[StreamInfo, list[Finding]]:
    """Decide the true sampling rate, channel labels, channel roles and units of a source.

    Parameters
    ----------
    info : StreamInfo
        What the source declares. Its ``sfreq`` is 0 if it declares no rate.
    rig : RigSettings
        The user's corrections.
    samples : ndarray, shape (n_times, n_channels), or None
        A whole file or the start of a stream, in the source's units. None skips the checks that
        need samples.
    pace : MeasuredRate or None
        The rate that was measured from timestamps, or None if there is no such measurement.
    live : bool
        Whether the source is a live stream. Its rate is never corrected automatically.
    strict : bool
        Whether a refusal raises. Otherwise it is returned as a finding, so that the signal can
        still be looked at.

    Returns
    -------
    info : StreamInfo
        The description to use from here on.
    findings : list of Finding
        How each property was decided.

    Raises
    ------
    InputError
        If something is refused and ``strict`` is set. Also, even without ``strict``, if no rate
        can be established or ``rig.labels`` lists too many channels.
    """
    info, rate_findings = reconcile_rate(info, rig, pace, live=live)
    info, label_findings = reconcile_labels(info, rig)
    info, role_findings = reconcile_roles(info, rig, samples)
    info, scale_findings = reconcile_scale(info, rig, samples)
    findings = [*rate_findings, *label_findings, *role_findings, *scale_findings]
    refusals = [finding.text for finding in findings if finding.verdict == "refused"]
    if refusals and strict:
        raise InputError("\n".join(refusals))
    return info, findings


def unused_settings(rig: RigSettings, applicable: Collection[str], name: str) -> list[Finding]:
    """Report ``rig`` settings that were given, but have no effect on this kind of source.

    Parameters
    ----------
    rig : RigSettings
        The user's settings.
    applicable : collection of str
        The settings that this source does use, such as ``"labels"``.
    name : str
        What the message calls the source.

    Returns
    -------
    list of Finding
        One finding that names all unused settings, or an empty list.
    """
    unused = [
        f"rig.{key}" for key in _SOURCE_SETTINGS if getattr(rig, key) and key not in applicable
    ]
    if not unused:
        return []
    verb = "does" if len(unused) == 1 else "do"
    return [Finding("settings", "noted", f"{' and '.join(unused)} {verb} not apply to {name}.")]
