"""Draws a new participant's group, and chooses whose feedback a sham visit shows.

Groups are randomised in permuted blocks. No list is made in advance: each participant draws one of
the places that are left in the present block, so nobody can look up who comes next.
"""

from collections import Counter
from collections.abc import Callable
from random import Random

from bci_online.study.log import Yoke
from bci_online.study.plan import Plan
from bci_online.study.state import Member, StudyState


def draw_group(state: StudyState, block: int, random: Random) -> str:
    """Draw the group of the next participant.

    Parameters
    ----------
    state : StudyState
        Where the study stands.
    block : int
        The size of a block, which is a multiple of the number of groups.
    random : Random
        The source of chance.

    Returns
    -------
    str
        One of the plan's groups.
    """
    groups = state.plan.groups
    places = Counter(dict.fromkeys(groups, block // len(groups))) - Counter(state.open_block)
    return random.choice(list(places.elements()))


def donors_by_preference(state: StudyState, member: Member, donor_group: str) -> list[Member]:
    """List a group's active members but this one: the fewest partners first, then the earliest."""
    n_partners = Counter(other.donor for other in state.active if other is not member)
    donors = [other for other in state.active if other.group == donor_group and other is not member]
    return sorted(donors, key=lambda donor: n_partners[donor.key])


def choose_yoke(
    state: StudyState,
    plan: Plan,
    member: Member,
    donor_group: str,
    has_visit: Callable[[Member], bool],
    random: Random,
) -> tuple[str | None, Yoke]:
    """Choose whose feedback a visit with sham shows. There is always a choice.

    Parameters
    ----------
    state : StudyState
        Where the study stands.
    plan : Plan
        The plan under which the visit runs.
    member : Member
        The participant who gets sham.
    donor_group : str
        The group whose feedback they are shown.
    has_visit : callable
        Tells whether a member of that group has had today's visit, with true feedback.
    random : Random
        Gives the seed of a generated stand-in.

    Returns
    -------
    donor : str or None
        The key of the participant's donor. Once there is one, it stays the same.
    yoke : Yoke
        The donor if they have had this visit. Otherwise another of their group who has, else the
        plan's pilot, else a generated stand-in.
    """
    donors = donors_by_preference(state, member, donor_group)
    donor = member.donor
    if donor is None and donors:
        donor = donors[0].key
    # After the donor comes whoever stood in before, so that the course stays one person's.
    followed = {visit.yoke.key for visit in member.visits.values() if visit.yoke}
    donors.sort(key=lambda other: (other.key != donor, other.key not in followed))
    chosen = next(filter(has_visit, donors), None)
    if chosen is not None:
        return donor, Yoke(kind="donor" if chosen.key == donor else "member", key=chosen.key)
    if plan.pilot:
        return donor, Yoke(kind="pilot")
    return donor, Yoke(kind="generated", seed=random.randrange(2**31))
