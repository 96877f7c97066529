"""The channel descriptions of LSL, which XDF files keep as they came."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

from bci_online.streams import Channel, Finding
from bci_online.text import listed

Node = Mapping[str, str]
"""The name and text of each child of a ``<channel>``."""
_SCALE_KEYS = ("unit", "scaling_factor")


def _factor(node: Node) -> float | None:
    """Units per step; None if what is stated is no usable number."""
    try:
        factor = float(node.get("scaling_factor", "").strip().replace(",", ".") or 1)
    except ValueError:
        return None
    return factor if 0 < factor < math.inf else None


def _channel(node: Node, number: int) -> Channel:
    label = node.get("label", "").strip() or node.get("name", "").strip() or f"Ch{number}"
    channel = Channel.declared(label, node.get("type", "").strip(), node.get("unit", "").strip())
    bad = node.get("status", "").strip().casefold() == "bad"
    return replace(channel, to_uv=channel.to_uv * (_factor(node) or 1.0), bad=bad)


def describe_channels(
    name: str, nodes: Sequence[Node], n_channels: int
) -> tuple[tuple[Channel, ...], list[Finding]]:
    """A stream's channels, also where it describes fewer or more than it has."""
    findings = []
    miscounted = f"{name} describes {len(nodes)} channels but has {n_channels}"
    scales = [{key: node.get(key, "") for key in _SCALE_KEYS} for node in nodes]
    shared = scales[0] if scales and all(scale == scales[0] for scale in scales) else {}
    if len(nodes) > n_channels:
        text = f"{miscounted}, so which is which is unknown. Name them with rig.labels."
        findings.append(Finding("labels", "noted", text))
        nodes = []
    channels = [_channel(node, number) for number, node in enumerate(nodes, start=1)]
    rest = [_channel(shared, number + 1) for number in range(len(nodes), n_channels)]
    if channels and rest:
        # Apps append triggers and counters without describing them.
        rest = [replace(channel, role="other") for channel in rest]
        text = (
            f"{miscounted}. The labels are taken for the first {len(nodes)}; "
            f"{listed([c.name for c in rest])} is not decoded unless rig.labels names it."
        )
        findings.append(Finding("labels", "noted", text))
    factors = [_factor(node) for node in nodes or [shared]]
    if None in factors:
        text = f"A scaling_factor of {name} is not a positive number, and counts as 1."
        findings.append(Finding("scale", "noted", text))
    if stated := [f"{x:g}" for x in dict.fromkeys(factors) if x not in (None, 1)]:
        text = f"{name} states a scaling_factor of {listed(stated, 3)}."
        findings.append(Finding("scale", "agreed", text))
    return (*channels, *rest), findings
