"""Words the page's opening section: what was analysed, and how to read the tests."""

from bci_online.analysis.neuro.study import Study
from bci_online.notices.neuro import classes_not_tested_across_runs, hits_are_not_tested
from bci_online.notices.notice import Notice


def reasons_for_not_testing(study: Study) -> list[Notice]:
    """Explain why some or all tests are withheld.

    Parameters
    ----------
    study : Study
        The subjects under analysis.

    Returns
    -------
    list of Notice
        One if only hits (correctly decoded trials) were kept, or if a subject has no run with two
        classes. Otherwise none.
    """
    if study.hits_only:
        return [hits_are_not_tested()]
    if confounded := [subject.name for subject in study.subjects if subject.confounded]:
        return [classes_not_tested_across_runs(confounded)]
    return []


def overview(study: Study) -> list[str]:
    """Describe the data, and say what "significant" means or why nothing is tested.

    Parameters
    ----------
    study : Study
        The subjects under analysis.

    Returns
    -------
    list of str
        The paragraphs of the section.
    """
    if len(study.subjects) == 1:
        subjects = "1 subject"
        counted = f"{study.unit}, so they speak of this person only"
    else:
        subjects = f"{len(study.subjects)} subjects"
        counted = study.unit
    n_trials = sum(len(subject.trials.spans) for subject in study.subjects)
    classes = ", ".join(study.classes)
    paragraphs = [f"{subjects}, {n_trials} trials of {classes}; {len(study.channels)} channels."]
    if not study.hits_only:
        paragraphs.append(
            f"Unless a section says otherwise, tests count {counted}. Classes are compared within "
            "the runs that hold both. A result is significant if its p, corrected for the false "
            "discovery rate of its table (FDR p), is below 0.05. In pure noise, up to 1 table in "
            "20 still shows something. A result that is not significant may be real, but too small "
            "to show in these data."
        )
    return [*paragraphs, *reasons_for_not_testing(study)]
