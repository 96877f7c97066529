"""Draws the shipped frames of a right hand that closes from open to a fist.

Run ``python -m scripts.draw_hand``. The hand is seen from its palm, as its owner sees it. It is a
relief of tapered, jointed limbs, which is shaded at twice the final size. Lengths are in cm: x
points right, y up, and z at the viewer.
"""

from itertools import pairwise
from pathlib import Path

import numpy as np
from PIL import Image
from scipy.ndimage import gaussian_filter

FOLDER = Path(__file__).parents[1] / "bci_online" / "ui" / "hand"
N_FRAMES = 24
WIDTH, HEIGHT, PX_PER_CM = 1152, 1440, 56
LEFT, TOP, FAR = -8.8, 20.0, -9.0
X, Y = np.meshgrid(
    (LEFT + np.arange(WIDTH) / PX_PER_CM).astype("f4"),
    (TOP - np.arange(HEIGHT) / PX_PER_CM).astype("f4"),
)
FINGERS = (
    ((-3.05, 8.5), -17, (3.3, 2.0, 1.6), 0.92),
    ((-1.1, 9.3), -6, (4.0, 2.5, 1.8), 1.02),
    ((0.95, 9.7), 2, (4.3, 2.7, 1.9), 1.07),
    ((3.0, 9.3), 11, (3.9, 2.4, 1.8), 1.06),
)
"""Each finger's knuckle, its spread in degrees, the lengths of its bones, and its radius."""
THUMB_OPEN = np.array([(2.0, 2.0, 0.3), (4.5, 4.2, 0.6), (6.4, 6.6, 0.9), (8.1, 8.3, 0.7)])
THUMB_HALF = np.array([(2.0, 2.0, 0.3), (4.7, 4.2, 1.5), (6.1, 6.7, 3.0), (6.0, 8.8, 4.2)])
THUMB_SHUT = np.array([(2.0, 2.0, 0.3), (4.2, 4.4, 2.0), (3.7, 7.0, 4.6), (1.1, 7.9, 5.6)])
SKIN, SHADE = np.array([232, 184, 150]), np.array([120, 66, 54])


def limb(joints: np.ndarray, radii: list[float]) -> np.ndarray:
    """Return the relief of balls that are swept along joints of shape ``(n_joints, 3)``."""
    relief = np.full(X.shape, FAR, "f4")
    for start, end in pairwise(np.column_stack([joints, radii])):
        for x, y, z, radius in np.linspace(start, end, 36).tolist():
            row, column, reach = (TOP - y) * PX_PER_CM, (x - LEFT) * PX_PER_CM, radius * PX_PER_CM
            box = tuple(slice(max(0, int(n - reach)), int(n + reach) + 2) for n in (row, column))
            squared = radius**2 - (X[box] - x) ** 2 - (Y[box] - y) ** 2
            ball = np.where(squared > 0, z + np.sqrt(np.abs(squared)), FAR)
            np.maximum(relief[box], ball, out=relief[box])
    return relief


def join(a: np.ndarray, b: np.ndarray, fillet: float) -> np.ndarray:
    """Unite two reliefs, and round the groove where they are less than ``fillet`` apart."""
    overlap = np.maximum(fillet - np.abs(a - b), 0) * (np.minimum(a, b) > FAR)
    return np.maximum(a, b) + overlap**2 / (4 * fillet)


def smooth(relief: np.ndarray, sigma_cm: float) -> np.ndarray:
    """Blur a relief within its outline."""
    inside = (relief > FAR).astype("f4")
    total, weight = (gaussian_filter(x, sigma_cm * PX_PER_CM) for x in (relief * inside, inside))
    return np.where(inside, total / np.maximum(weight, 1e-6), FAR)


def palm() -> np.ndarray:
    """Return the relief of the forearm and the palm, with its hollow and its creases."""
    relief = limb(np.array([(0, -6, -2.2), (0, 0, -1.9), (0, 4, -2.6)]), [3.15, 2.75, 3.3])
    for (x, y), _, _, radius in FINGERS:
        bone = np.array([(x * 0.45, 1.8, -0.5), (x * 0.9, 5.5, -0.6), (x, y, -0.2)])
        relief = np.maximum(relief, limb(bone, [1.5, 1.55, radius * 1.1]))
    relief = join(relief, limb(np.array([(-1.7, 2.2, 0), (-2.8, 6.2, -0.1)]), [1.6, 1.5]), 0.6)
    relief = smooth(relief, 0.3)
    head_line = (Y - 6.2 - 0.3 * X + 0.025 * X**2, X - 1.2)
    heart_line = (Y - 7.6 - 0.3 * X - 0.04 * X**2, X + 1.4)
    for across, along in (head_line, heart_line, (Y - 0.3 + 0.04 * X**2, X * 1.3)):
        relief -= (relief > FAR) * 0.05 * np.exp(-((across / 0.1) ** 2) - (along / 2.6) ** 4)
    return relief


def hand(base: np.ndarray, closed: float) -> np.ndarray:
    """Add the fingers and the thumb to the palm, from open at 0 to a fist at 1."""
    fingers = np.full(X.shape, FAR, "f4")
    for (x, y), spread, lengths, radius in FINGERS:
        sideways = np.radians(spread * (1 - closed))
        bends = np.radians(np.cumsum(np.array([4, 6, 4]) + closed * np.array([76, 96, 55])))
        steps = np.column_stack(
            [np.sin(sideways) * np.cos(bends), np.cos(sideways) * np.cos(bends), np.sin(bends)]
        )
        steps[:, 0] -= 0.02 * closed * x  # the fingers converge as they close
        bones = steps * np.array(lengths)[:, None]
        joints = np.cumsum([(x, y, 0), *bones], axis=0)
        finger = limb(joints, [radius * share for share in (1.04, 1.02, 0.93, 0.83)])
        facing = max(0.0, 1 - 2.5 * closed)
        for joint in (joints[0] + 0.4 * bones[0], joints[1], joints[2]):
            along = (X - joint[0]) * np.sin(sideways) + (Y - joint[1]) * np.cos(sideways)
            finger -= (finger > FAR) * facing * 0.045 * np.exp(-np.minimum((along / 0.1) ** 2, 30))
        fingers = np.maximum(fingers, finger)
    late = closed**1.6  # the thumb closes last, over the fingers
    joints = (1 - late) ** 2 * THUMB_OPEN + 2 * late * (1 - late) * THUMB_HALF
    thumb = limb(joints + late**2 * THUMB_SHUT, [1.8, 1.55, 1.2, 1.0])
    return np.maximum(join(join(base, thumb, 1.0), fingers, 0.4), FAR)


def shade(relief: np.ndarray) -> Image.Image:
    """Light a relief from above, darken its hollows, and fade the forearm out."""
    surface = smooth(relief, 0.03)
    down, right = np.gradient(surface, 1 / PX_PER_CM)
    length = np.sqrt(1 + down**2 + right**2)
    lit = np.clip((0.3 * right + 0.45 * down + 0.84) / length, 0, 1)
    hollow = np.clip(smooth(relief, 0.4) - surface, 0, None)
    light = (0.18 + 0.82 * lit) * (0.45 + 0.55 * np.exp(-1.8 * hollow))
    colour = SHADE + (SKIN - SHADE) * light[..., None] + 14 * lit[..., None] ** 24
    fade = np.clip((Y + 5.5) / 4, 0, 1)
    alpha = 255 * (relief > FAR) * fade**2 * (3 - 2 * fade)
    image = Image.fromarray(np.dstack([colour, alpha]).clip(0, 255).astype(np.uint8))
    return image.resize((WIDTH // 2, HEIGHT // 2), Image.Resampling.LANCZOS)


def main() -> None:
    """Write the frames."""
    FOLDER.mkdir(exist_ok=True)
    base = palm()
    for number, closed in enumerate(np.linspace(0, 1, N_FRAMES), start=1):
        shade(hand(base, float(closed))).save(FOLDER / f"{number:02}.webp", quality=82)


if __name__ == "__main__":
    main()
