"""Figures in the house style, drawn here or meanwhile by a second process.

Matplotlib is imported only where a figure is drawn. A figure that goes to the second process takes
along all that its function refers to, so that should be plain numbers and text.
"""

import atexit
import base64
import contextlib
import importlib
import io
import signal
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure

COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#555555")
"""Okabe and Ito (2008)."""
_STYLE: Any = {
    "text.parse_math": False,  # a class may be called "$x$"
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.prop_cycle": f"cycler(color={COLOURS})",
    "legend.frameon": False,
}
_DPI = 150
_IDLE_S = 30
_ASIDE = ContextVar("aside", default=False)
Draw = Callable[["Figure"], object]


@dataclass(frozen=True)
class Picture:
    """A figure, and a sentence on how to read it."""

    png_base64: Callable[[], str]
    width_px: int
    caption: str


def _render(size_in: tuple[float, float], draw: Draw) -> str:
    import matplotlib as mpl
    from matplotlib.figure import Figure

    with mpl.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        warnings.filterwarnings("ignore", "constrained_layout not applied")
        figure, buffer = Figure(size_in, layout="constrained"), io.BytesIO()
        draw(figure)
        for axis in (axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis)):
            if axis.get_scale() == "log":  # its own labels are formulas, which are turned off
                axis.set_major_formatter("{x:g}")
                axis.set_minor_formatter("")
        figure.savefig(
            buffer,
            metadata={"Software": None},
            pil_kwargs={"compress_level": 3},
            format="png",
            dpi=_DPI,
        )
    return base64.b64encode(buffer.getvalue()).decode()


def _get_ready() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the command's to answer
    for module in ("matplotlib.figure", "matplotlib.backends.backend_agg", "mne.viz.topomap"):
        importlib.import_module(module)


@cache
def _helper() -> Executor:
    from joblib.externals.loky import ProcessPoolExecutor

    atexit.register(_helper.cache_clear)  # loky complains if it outlives the modules
    one_thread = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"), "1")
    return ProcessPoolExecutor(1, timeout=_IDLE_S, initializer=_get_ready, env=one_thread)


def _submit(*job: Any) -> Future[Any] | None:
    """None if no process can be started, or it has died."""
    with contextlib.suppress(OSError, RuntimeError):
        return _helper().submit(*job)
    return None


@contextlib.contextmanager
def drawing_aside() -> Iterator[None]:
    """Start the second process, and leave the figures of this block to it."""
    token = _ASIDE.set(_submit(int) is not None)
    try:
        yield
    finally:
        _ASIDE.reset(token)


def picture(size_in: tuple[float, float], caption: str, draw: Draw) -> Picture:
    """What the second process fails to draw is drawn here."""
    future = _submit(_render, size_in, draw) if _ASIDE.get() else None
    drawn = "" if future else _render(size_in, draw)

    def png_base64() -> str:
        if future is None:
            return drawn
        return _render(size_in, draw) if future.exception() else future.result()

    return Picture(png_base64, round(size_in[0] * 100), caption)
