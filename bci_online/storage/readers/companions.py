"""Finds the data and marker files that belong to a BrainVision or EEGLAB header file.

A header names these companions, and goes on giving their old names after all the files have been
renamed. The file that shares the header's present name, its namesake, is then the right one.
"""

from collections.abc import Callable
from pathlib import Path, PureWindowsPath

from bci_online.errors import InputError
from bci_online.streams import Finding


def find_in_any_case(path: Path) -> Path | None:
    """Return the file at ``path``, or else the only one whose name differs just in letter case."""
    if path.is_file():
        return path
    name = path.name.casefold()
    matches = [x for x in path.parent.glob("*") if x.name.casefold() == name and x.is_file()]
    return matches[0] if len(matches) == 1 else None


def _named_file(header: Path, stated: str) -> Path | None:
    """Return the file that a header names. Of a whole path, the name is first tried beside it."""
    written = PureWindowsPath(stated)  # which understands both kinds of slash
    if not written.anchor and header.parent.joinpath(*written.parts).is_file():
        return header.parent.joinpath(*written.parts)
    beside = find_in_any_case(header.parent / written.name)
    if beside is None and not written.drive.startswith("\\") and Path(stated).is_absolute():
        return Path(stated) if Path(stated).is_file() else None
    return beside


def _require_unclaimed(header: Path, namesake: Path, stated_in: Callable[[Path], str]) -> None:
    """Refuse a namesake that another header names, unless that one has a namesake of its own."""
    for other in header.parent.glob("*"):
        if other.suffix.casefold() != header.suffix.casefold() or other.samefile(header):
            continue
        if find_in_any_case(other.with_suffix(namesake.suffix)) is not None:
            continue
        try:
            claimed = PureWindowsPath(stated_in(other)).name
        except Exception:  # a neighbour that cannot be read, for whatever reason, claims nothing
            continue
        if claimed.casefold() == namesake.name.casefold():
            raise InputError(
                f"{header} names {stated_in(header)}, which is missing. {namesake.name} is not "
                f"read in its place, since it belongs to {other.name}."
            )


def find_companion(
    header: Path,
    stated: str,
    usual_suffix: str,
    stated_in: Callable[[Path], str],
    findings: list[Finding],
) -> Path | None:
    """Find a header's data or marker file.

    Parameters
    ----------
    header : Path
        The header file.
    stated : str
        The name or path that it gives for the companion.
    usual_suffix : str
        The suffix that such a companion has as a rule, such as ``.eeg``.
    stated_in : callable
        Reads the same entry from any header, to tell whether a file is another recording's.
    findings : list of Finding
        Is appended to unless the file is plainly the one that the header names.

    Returns
    -------
    Path or None
        The companion, or None if there is none.

    Raises
    ------
    InputError
        If the only candidate belongs to another recording.
    """
    named = _named_file(header, stated)
    namesake = find_in_any_case(header.with_suffix(PureWindowsPath(stated).suffix or usual_suffix))
    if namesake is None:
        namesake = find_in_any_case(header.with_suffix(usual_suffix))

    if named is None:
        if namesake is None:
            return None
        _require_unclaimed(header, namesake, stated_in)
    elif namesake is None or not named.samefile(namesake):
        its_header = find_in_any_case(named.with_suffix(header.suffix))
        is_anothers = its_header is not None and not its_header.samefile(header)
        if namesake is None or not is_anothers:
            text = f"{header.name} is read with {named.name}, which it names"
            if its_header is not None and is_anothers:
                text += f", but which may belong to {its_header.name}"
            elif namesake is not None:
                text += f", and not with {namesake.name}"
            findings.append(Finding("format", "noted", f"{text}."))
            return named
    if namesake.name != stated:
        text = f"{header.name} names {stated}; {namesake.name} beside it is read in its place."
        findings.append(Finding("format", "corrected", text))
    return namesake
