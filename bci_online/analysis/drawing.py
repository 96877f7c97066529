"""Renders Matplotlib figures as PNG images in one style, optionally in a second process.

Importing Matplotlib and rendering are a large part of a report's work. Inside
``drawing_in_second_process`` a second process does both, while this one goes on computing. For that
reason Matplotlib is imported only inside the functions that draw.

A figure is described by a function that draws on an empty ``Figure``. That function is sent to the
second process with every variable that it refers to, so it should refer to small arrays and text,
and not to whole recordings.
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

from bci_online.analysis.workers import working_directory_off_import_path

if TYPE_CHECKING:
    from matplotlib.figure import Figure

COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#555555")
"""Blue, orange, green, purple, sky blue and red from the colour-blind-safe palette of Okabe and Ito
(2008), and a grey."""
_STYLE: Any = {
    "text.parse_math": False,  # a class may be called "$x$"
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.prop_cycle": f"cycler(color={COLOURS})",
    "legend.frameon": False,
}
_DPI = 150
_PAGE_PIXELS_PER_INCH = 100
_IDLE_TIMEOUT_S = 30
"""The drawing process exits after this long without work. The next figure starts a new one."""
_USE_DRAWING_PROCESS = ContextVar("use_drawing_process", default=False)

Draw = Callable[["Figure"], object]
"""A function that draws on the empty figure that it is given. Its return value is ignored."""


@dataclass(frozen=True)
class Picture:
    """A figure for an HTML page, with its caption.

    Attributes
    ----------
    png_base64 : callable
        Returns the PNG file in base64. It waits if the second process is still drawing.
    width_px : int
        The width at which the page shows the image, in CSS pixels.
    caption : str
        How to read the figure. It is also the image's alternative text.
    """

    png_base64: Callable[[], str]
    width_px: int
    caption: str


def _label_log_axes_plainly(figure: "Figure") -> None:
    """Write 0.1 and 10, since Matplotlib's own labels are formulas, which the style turns off."""
    for axes in figure.axes:
        for axis in (axes.xaxis, axes.yaxis):
            if axis.get_scale() == "log":
                axis.set_major_formatter("{x:g}")
                axis.set_minor_formatter("")


def _render(size_in: tuple[float, float], draw: Draw) -> str:
    """Draw a figure in the calling process, and return its PNG file in base64."""
    import matplotlib as mpl
    from matplotlib.figure import Figure

    png = io.BytesIO()
    with mpl.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        warnings.filterwarnings("ignore", "constrained_layout not applied")
        figure = Figure(size_in, layout="constrained")
        draw(figure)
        _label_log_axes_plainly(figure)
        figure.savefig(
            png,
            metadata={"Software": None},
            pil_kwargs={"compress_level": 3},
            format="png",
            dpi=_DPI,
        )
    return base64.b64encode(png.getvalue()).decode()


def _prepare_drawing_process() -> None:
    """Import the plotting libraries, while the main process is still reading recordings."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the main process handles Ctrl-C
    for module in ("matplotlib.figure", "matplotlib.backends.backend_agg", "mne.viz.topomap"):
        importlib.import_module(module)


@cache
def _drawing_process() -> Executor:
    """Return the executor with one worker that all figures share."""
    from joblib.externals.loky import ProcessPoolExecutor

    # loky prints errors if an executor still exists when the interpreter unloads its modules.
    atexit.register(_drawing_process.cache_clear)
    one_thread = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    return ProcessPoolExecutor(
        1, timeout=_IDLE_TIMEOUT_S, initializer=_prepare_drawing_process, env=one_thread
    )


def _submit(function: Callable[..., Any], *arguments: Any) -> Future[Any] | None:
    """Send a call to the drawing process. Return None if it cannot be started or has died."""
    try:
        return _drawing_process().submit(function, *arguments)
    except (OSError, RuntimeError):
        return None


def _do_nothing() -> None:
    """Serve as a first job, because loky starts its worker only when a job is submitted."""


@contextlib.contextmanager
def drawing_in_second_process() -> Iterator[None]:
    """Start a second process, and let it render the figures that are made within the block.

    Enter the block as early as possible, so that the process imports Matplotlib while this one does
    other work. It imports nothing from the working directory. If it cannot be started, the figures
    are rendered in this process.

    Yields
    ------
    None
    """
    with working_directory_off_import_path():
        has_started = _submit(_do_nothing) is not None
        token = _USE_DRAWING_PROCESS.set(has_started)
        try:
            yield
        finally:
            _USE_DRAWING_PROCESS.reset(token)


def picture(size_in: tuple[float, float], caption: str, draw: Draw) -> Picture:
    """Render a figure, at once or, inside ``drawing_in_second_process``, in the second process.

    A figure that the second process fails to render is rendered here when it is asked for.

    Parameters
    ----------
    size_in : tuple of float
        The width and the height in inches.
    caption : str
        How to read the figure.
    draw : callable
        Draws on the empty ``matplotlib.figure.Figure`` that it is given.

    Returns
    -------
    Picture
        The image with its caption, ready to be put in a section of a page.
    """
    width_px = round(size_in[0] * _PAGE_PIXELS_PER_INCH)
    future = _submit(_render, size_in, draw) if _USE_DRAWING_PROCESS.get() else None
    if future is None:
        png = _render(size_in, draw)
        return Picture(lambda: png, width_px, caption)

    def wait_for_png() -> str:
        if future.exception() is not None:
            return _render(size_in, draw)
        return future.result()

    return Picture(wait_for_png, width_px, caption)
