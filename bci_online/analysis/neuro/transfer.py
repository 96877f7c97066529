"""How well a decoder carries from day to day (Corsi et al. 2022)."""

from bci_online.analysis.evaluation.cross_validation import Design, evaluate_recordings
from bci_online.analysis.neuro.significance import Row
from bci_online.analysis.neuro.study import Study, Unsupported
from bci_online.decoding.recipe import load_recipe


def transfer(study: Study) -> list[Row]:
    """Train on each day, and test on each other."""
    people = [person for person in study.people if len(set(person.sessions)) > 1]
    if not people:
        raise Unsupported("no subject has two sessions (ses-* in the path)")
    recipe, design = load_recipe(study.config.recipe), Design("transfer", ("adaptive",))
    return [
        {"subject": person.name, **row}
        for person in people
        for row in evaluate_recordings(
            person.recordings, person.sessions, recipe, study.config, design
        )[0]
    ]
