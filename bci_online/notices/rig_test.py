"""The findings of the rig test. A warning fails the test, and names its remedy."""

from collections.abc import Sequence

from bci_online.notices.notice import Severity, notice_kind


def _eog_settings(channels: Sequence[str], limit_uv: float) -> str:
    watch = f"--set rig.eog={','.join(channels)} " if channels else ""
    return f"{watch}--set rejection.eog_uv={limit_uv:g}"


@notice_kind(Severity.INFO)
def rig_cannot_show(what: str, why: str) -> str:
    """Say that a part of the test does not apply to this montage, rate or recording."""
    return f"The test cannot show {what}, because {why}."


@notice_kind(Severity.INFO)
def rig_scale_plausible(rms_uv: float) -> str:
    """Give the amplitude of the resting EEG."""
    return f"The scale is plausible: the resting EEG has {rms_uv:.1f} µV RMS at 8–30 Hz."


@notice_kind(Severity.WARNING)
def rig_scale_wrong(rms_uv: float, usual_uv: Sequence[float]) -> str:
    """Say that the resting EEG is too large or too small to be EEG in its unit."""
    return (
        f"The scale looks wrong: the resting EEG has {rms_uv:.3g} µV RMS at 8–30 Hz, where "
        f"{usual_uv[0]:g} to {usual_uv[1]:g} µV are plausible. Check the amplifier's gain and the "
        "electrodes' contact, and give the true unit with rig.units."
    )


@notice_kind(Severity.WARNING)
def rig_rest_rejected(reason: str) -> str:
    """Say that the gate rejected most of the signal while the participant sat still."""
    return (
        f"Most of the signal was rejected while sitting still ({reason}). Check the electrodes "
        "with `bci-online check`, and repeat the test."
    )


@notice_kind(Severity.WARNING)
def rig_no_blinks() -> str:
    """Say that no channel showed the blinks, although one should have."""
    return (
        "No channel shows the blinks. Check the electrodes near the eyes, and repeat the test "
        "with firm blinks."
    )


@notice_kind(Severity.INFO)
def rig_blinks_at_front(channel: str, size_uv: float) -> str:
    """Say that the blinks fit the channels' names."""
    return f"Blinks are largest at the front ({size_uv:.0f} µV on {channel})."


@notice_kind(Severity.WARNING)
def rig_cap_reversed(channels: Sequence[str]) -> str:
    """Say that blinks grow towards the back of the head."""
    return (
        f"Blinks are largest at the back ({', '.join(channels)}), so the cap or the order of its "
        "channels seems reversed, unless the reference is on the forehead. Turn the cap round, or "
        "correct the names with rig.labels."
    )


@notice_kind(Severity.WARNING)
def rig_cap_shuffled(channels: Sequence[str]) -> str:
    """Say that some channels far from the eyes have larger blinks than the foremost ones."""
    return (
        f"Blinks are larger on {', '.join(channels)} than at the front, so the channels seem "
        "shuffled. Check which electrode goes to which input, or correct the names with rig.labels."
    )


@notice_kind(Severity.INFO)
def rig_blinks_caught(n_caught: int, n_blinks: int) -> str:
    """Say that the present settings reject the blinks."""
    return f"Blinks are caught: the present settings reject {n_caught} of {n_blinks}."


@notice_kind(Severity.WARNING)
def rig_blinks_missed(n_caught: int, n_blinks: int, limit_uv: float) -> str:
    """Say that the EOG limit is too high for this person and rig."""
    return (
        f"Blinks get through: the limit of {limit_uv:g} µV is too high, and only {n_caught} of "
        f"{n_blinks} are rejected. Use the proposed limit."
    )


@notice_kind(Severity.INFO)
def rig_eyes_unwatched(n_caught: int, n_blinks: int) -> str:
    """Say that the gate watches no channel for eye movements."""
    return (
        f"No channel is watched for eye movements, and the other limits reject {n_caught} of "
        f"{n_blinks} blinks."
    )


@notice_kind(Severity.WARNING)
def rig_eog_limit_too_low(limit_uv: float) -> str:
    """Say that the EOG limit rejects the signal at rest."""
    return (
        f"The EOG limit of {limit_uv:g} µV rejects most of the signal while sitting still. Check "
        "the EOG electrodes, or raise rejection.eog_uv."
    )


@notice_kind(Severity.WARNING)
def rig_eog_channel_wrong(watched: Sequence[str], best: str) -> str:
    """Say that the channels that are watched for eye movements do not show them."""
    return (
        f"Blinks hardly show on the EOG ({', '.join(watched)}), and are clearest on {best}. Check "
        "the EOG electrodes, or name a channel near the eyes with rig.eog."
    )


@notice_kind(Severity.INFO)
def rig_eog_limit_proposed(
    limit_uv: float, rest_uv: float, blink_uv: float, stand_ins: Sequence[str]
) -> str:
    """Propose an EOG limit, for the watched channels or for others that can stand in for them."""
    where = f" on {', '.join(stand_ins)}" if stand_ins else ""
    return (
        f"The proposed EOG limit{where} is {limit_uv:g} µV, between this person's rest "
        f"({rest_uv:.0f} µV) and blinks ({blink_uv:.0f} µV): {_eog_settings(stand_ins, limit_uv)}"
    )


@notice_kind(Severity.INFO)
def rig_clench_caught(share: float) -> str:
    """Say that the gate takes a clench for muscle activity."""
    return f"Clenching is caught as muscle activity, in {share:.0%} of its windows."


@notice_kind(Severity.WARNING)
def rig_clench_missed(share: float, ratio: float) -> str:
    """Say that the gate does not take a clench for muscle activity."""
    return (
        f"Clenching is caught as muscle activity in only {share:.0%} of its windows. Repeat the "
        "test with a loose jaw at first and then a firm bite. If that does not help, turn off the "
        f"amplifier's low-pass filter, or set rejection.muscle_ratio below {ratio:g}."
    )


@notice_kind(Severity.INFO)
def rig_alpha_at_back(ratio: float) -> str:
    """Say that closing the eyes raised the alpha rhythm where it should."""
    return f"Alpha rises at the back with closed eyes, to {ratio:.1f} times its power."


@notice_kind(Severity.INFO)
def rig_little_alpha() -> str:
    """Say that alpha did not rise, which is no fault."""
    return "Alpha hardly rises at the back with closed eyes. Some people have little alpha."


@notice_kind(Severity.WARNING)
def rig_alpha_at_front() -> str:
    """Say that closing the eyes raised the alpha rhythm mostly at the front."""
    return (
        "Alpha rises mostly at the front with closed eyes, so the cap seems reversed, unless the "
        "reference is at the back. Turn the cap round, or correct the names with rig.labels."
    )
