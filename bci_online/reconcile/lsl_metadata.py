"""Reads the channel descriptions in the header of a Lab Streaming Layer (LSL) stream.

XDF files store that header unchanged, so live streams and files share this code. Anything doubtful
about a description is reported in a ``Finding``.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

from bci_online.streams import Channel, Finding
from bci_online.text import join_names

ChannelNode = Mapping[str, str]
"""One ``<channel>`` element of the header, as the text of each child by its tag."""
_SCALE_TAGS = ("unit", "scaling_factor")


def _scaling_factor(node: ChannelNode) -> float | None:
    """Return the declared units per raw step: 1 if absent, None if not a positive number."""
    text = node.get("scaling_factor", "").strip().replace(",", ".")
    if not text:
        return 1.0
    try:
        factor = float(text)
    except ValueError:
        return None
    return factor if 0 < factor < math.inf else None


def _rail_uv(node: ChannelNode) -> float | None:
    """Return the channel's own limit in µV, which our recordings state if its gain was changed."""
    try:
        rail_uv = float(node.get("rail_uv", ""))
    except ValueError:
        return None
    return rail_uv if 0 < rail_uv < math.inf else None


def _read_channel(node: ChannelNode, number: int) -> Channel:
    """Interpret one description. A channel without a label is named after its number."""
    label = node.get("label", "").strip() or node.get("name", "").strip() or f"Ch{number}"
    channel = Channel.declared(label, node.get("type", "").strip(), node.get("unit", "").strip())
    bad = node.get("status", "").strip().casefold() == "bad"
    factor = _scaling_factor(node)
    if factor is None:
        factor = 1.0
    spelling = node.get("source_label", channel.label)
    return replace(
        channel, to_uv=channel.to_uv * factor, bad=bad, rail_uv=_rail_uv(node), label=spelling
    )


def _common_scale(nodes: Sequence[ChannelNode]) -> ChannelNode:
    """Return the unit and scaling factor if all descriptions agree on them, and else nothing."""
    scales = [{tag: node.get(tag, "") for tag in _SCALE_TAGS} for node in nodes]
    if scales and all(scale == scales[0] for scale in scales):
        return scales[0]
    return {}


def _scaling_findings(name: str, nodes: Sequence[ChannelNode]) -> list[Finding]:
    """Report scaling factors that are unusable, and those that differ from 1."""
    findings = []
    factors = [_scaling_factor(node) for node in nodes]
    if None in factors:
        text = f"A scaling_factor of {name} is not a positive number, and counts as 1."
        findings.append(Finding("scale", "noted", text))
    stated = [f"{factor:g}" for factor in dict.fromkeys(factors) if factor not in (None, 1)]
    if stated:
        text = f"{name} states a scaling_factor of {join_names(stated, 3)}."
        findings.append(Finding("scale", "agreed", text))
    return findings


def describe_channels(
    name: str, nodes: Sequence[ChannelNode], n_channels: int
) -> tuple[tuple[Channel, ...], list[Finding]]:
    """Build a stream's channels from its header, even if that describes too few or too many.

    Too few descriptions go to the first channels, and the others are not decoded. Of too many, none
    is used. Channels without a description get the unit that all descriptions share, if any.

    Parameters
    ----------
    name : str
        What messages call the stream.
    nodes : sequence of mapping
        The header's ``<channel>`` elements, in order. There may be none.
    n_channels : int
        The number of values in each sample.

    Returns
    -------
    channels : tuple of Channel, length n_channels
        The label, role, microvolts per raw value and bad mark of each channel.
    findings : list of Finding
        What there is to say about the number of descriptions and about scaling factors.
    """
    findings = []
    mismatch = f"{name} describes {len(nodes)} channels but has {n_channels}"
    common_scale = _common_scale(nodes)
    if len(nodes) > n_channels:
        text = f"{mismatch}, so which is which is unknown. Name them with rig.labels."
        findings.append(Finding("labels", "noted", text))
        nodes = []
    described = [_read_channel(node, number) for number, node in enumerate(nodes, start=1)]
    undescribed = [_read_channel(common_scale, i + 1) for i in range(len(nodes), n_channels)]
    if described and undescribed:
        # Acquisition programs append triggers and counters without describing them.
        undescribed = [replace(channel, role="other") for channel in undescribed]
        names = join_names([channel.name for channel in undescribed])
        text = (
            f"{mismatch}. The labels are taken for the first {len(nodes)}; "
            f"{names} is not decoded unless rig.labels names it."
        )
        findings.append(Finding("labels", "noted", text))
    findings += _scaling_findings(name, nodes if nodes else [common_scale])
    return (*described, *undescribed), findings
