"""The opening section: what was analysed, and how to read the tests."""

from bci_online.analysis.neuro.study import Study


def cautions(study: Study) -> list[str]:
    """Why tests are withheld."""
    if study.hits_only:
        return [
            "Only hits were kept, so nothing is tested. A hit is a trial that looked like its "
            "class to the decoder, so hits differ between classes even in pure noise. The figures "
            "only describe them; run without --hits-only for tests."
        ]
    if names := [person.name for person in study.people if person.confounded]:
        return [
            f"Class and run are confounded for {', '.join(names)}: no run holds two classes, so "
            "any difference could come from the runs. These trials enter no test between "
            "classes. Record the classes mixed within each run."
        ]
    return []


def overview(study: Study) -> list[str]:
    """The data, then the meaning of "significant" or the reason for its absence."""
    n_people, n_trials = len(study.people), sum(len(p.trials.spans) for p in study.people)
    data = (
        f"{n_people} subject{'s' * (n_people > 1)}, {n_trials} trials of "
        f"{', '.join(study.classes)}; {len(study.channels)} channels."
    )
    tests = (
        f"Unless a section says otherwise, tests count {study.unit}"
        f"{', so they speak of this person only' * (n_people == 1)}. Classes are compared within "
        "the runs that hold both. A result is significant if its p, corrected for the false "
        "discovery rate of its table (FDR p), is below 0.05. In pure noise, up to 1 table in 20 "
        "still shows something. A result that is not significant may be real, but too small to "
        "show in these data."
    )
    return [data, *([] if study.hits_only else [tests]), *cautions(study)]
