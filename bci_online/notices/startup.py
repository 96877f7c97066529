"""Notices that arise while a command starts: compiling, opening the window, choosing channels."""

from bci_online.dsp.compilation.events import BuildFailed, CacheNotWritable, Problem
from bci_online.notices.notice import Notice, Severity, notice_kind


@notice_kind(Severity.INFO)
def compiling() -> str:
    """Explain the wait while numerical code is compiled."""
    return "Compiling numerical code for this computer. It is kept, so later starts are quicker."


@notice_kind(Severity.INFO)
def compiling_step(step: int, n_steps: int) -> str:
    """Say how far the compiling before a run has got, counting steps from 1."""
    return f"Compiling for this computer, step {step} of {n_steps}…"


@notice_kind(Severity.INFO)
def cache_not_writable(reason: str) -> str:
    """Say that compiled code cannot be kept for the next start."""
    return (
        f"The cache of compiled code cannot be written ({reason}). Everything works, but each "
        "start compiles again. Set BCI_ONLINE_CACHE_DIR to a folder that you can write to."
    )


@notice_kind(Severity.INFO)
def fallback_after_failed_build(kernel: str, reason: str) -> str:
    """Say that plain NumPy and LAPACK stand in for code that cannot be compiled."""
    return (
        f"The fast code for {kernel} cannot be compiled on this computer ({reason}). Plain NumPy "
        "and LAPACK are used instead, which give the same results up to rounding but are slower. "
        "Check with 'bci-online bench' that this computer keeps up."
    )


@notice_kind(Severity.INFO)
def fallback_chosen(variable: str) -> str:
    """Say that an environment variable has turned the compiled code off."""
    return (
        f"{variable} is set, so plain NumPy and LAPACK are used instead of compiled code. They "
        "give the same results up to rounding but are slower."
    )


def describe_problem(problem: Problem) -> Notice:
    """Return the notice for a problem with compiling or caching numerical code."""
    if isinstance(problem, CacheNotWritable):
        return cache_not_writable(problem.reason)
    if isinstance(problem, BuildFailed):
        return fallback_after_failed_build(problem.kernel, problem.reason)
    return fallback_chosen(problem.variable)


@notice_kind(Severity.INFO)
def no_display(reason: str) -> str:
    """Say that no window can be opened, and that the command goes on without one."""
    return f"No display was found ({reason}); running headless."


@notice_kind(Severity.INFO)
def channels_setting_ignored() -> str:
    """Say that channels were asked for that the given decoder was not trained on."""
    return "The channels that are set have no effect: a trained decoder keeps its own."
