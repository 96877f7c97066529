"""Measures how well a decoder trained on one day works on another, after Corsi et al. (2022)."""

from bci_online.analysis.evaluation.cross_validation import Design, evaluate_recordings
from bci_online.analysis.neuro.significance import Row
from bci_online.analysis.neuro.study import Study, UnsupportedAnalysis
from bci_online.decoding.recipe import load_recipe


def evaluate_transfer(study: Study) -> list[Row]:
    """Train a decoder on each session of a subject, and test it on each of the others.

    The decoder recenters on the test session as it goes, without labels, as it would online.

    Parameters
    ----------
    study : Study
        The subjects, of whom those with two or more sessions count. ``study.config.recipe`` names
        the decoding method.

    Returns
    -------
    list of dict
        A row per subject, training session and test session, with the scores of ``evaluate``.

    Raises
    ------
    UnsupportedAnalysis
        If no subject has two sessions.
    """
    subjects = [subject for subject in study.subjects if len(set(subject.sessions)) > 1]
    if not subjects:
        raise UnsupportedAnalysis("no subject has two sessions (ses-* in the path)")
    recipe = load_recipe(study.config.recipe)
    design = Design("transfer", ("adaptive",))
    rows = []
    for subject in subjects:
        folds, _ = evaluate_recordings(
            subject.recordings, subject.sessions, recipe, study.config, design
        )
        rows += [{"subject": subject.name, **fold} for fold in folds]
    return rows
