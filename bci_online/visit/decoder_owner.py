"""Finds out whether a decoder was trained on another person, by the names of its training files."""

import re

from bci_online.decoding.decoder import Decoder
from bci_online.notices.visits import decoder_of_other_subjects, decoder_of_unknown_subject

_SUBJECT_IN_FILE_NAME = re.compile(r"sub-([A-Za-z0-9]+)_")


def other_owner_warning(decoder: Decoder, label: str) -> str:
    """Warn if a decoder was not trained on this subject.

    Parameters
    ----------
    decoder : Decoder
        The decoder to be used.
    label : str
        The subject's label as in file names: "P01" for ``sub-P01_ses-01_...``.

    Returns
    -------
    str
        A ``Notice`` that says whose decoder it is. An empty string if any of its training files is
        this subject's, or if it is the population's uncalibrated decoder, which is nobody's.
    """
    matches = (_SUBJECT_IN_FILE_NAME.match(name) for name in decoder.trained_on)
    owners = {match[1] if match else "" for match in matches}
    if label in owners or decoder.model.cold:
        return ""
    named_owners = sorted(owners - {""})
    if named_owners:
        return decoder_of_other_subjects(named_owners, label)
    return decoder_of_unknown_subject(decoder.trained_on, label)
