import pytest

from bci_online.acquisition.stream_identity import Identity, Succession

OURS = Identity("amp", "A", "lab-1", "u0")


@pytest.mark.parametrize(
    ("ours", "new", "host", "taken"),
    [
        ("A", "A", "lab-1", True),
        ("", "", "lab-1", True),
        ("-4611686018427387904", "811686018427387904", "lab-1", True),  # invented by pylsl
        ("A", "B", "lab-1", False),
        ("A", "", "lab-1", False),
        ("1001", "1002", "lab-1", False),
        ("A", "A", "lab-2", False),
        ("", "", "lab-2", False),
    ],
)
def test_only_the_same_rig_takes_over(ours, new, host, taken):
    succession = Succession(Identity("amp", ours, "lab-1", "u0"), [])
    stream = Identity("amp", new, host, "u1")
    for _ in range(2):
        assert succession.heir([stream]) == (stream if taken else None)
    if taken:
        succession.succeed(stream)
    (notice,) = succession.notices
    assert ("restarted" if taken else "not taken for ours") in notice
    assert all(text in notice for text in (ours, new, host))


def test_a_twin_never_takes_over_nor_does_what_may_be_the_twin_restarted():
    twin, new, newer = (Identity("amp", "A", "lab-1", uid) for uid in ("u1", "u2", "u3"))
    assert Succession(OURS, [OURS, twin]).heir([twin]) is None
    assert Succession(OURS, [OURS, twin]).heir([twin, new]) == new
    assert Succession(OURS, [OURS, twin]).heir([new]) is None
    succession = Succession(OURS, [OURS])
    assert succession.heir([new, newer]) is None and succession.heir([new]) is None


def test_every_stream_has_a_selector_of_its_own():
    streams = [
        OURS,
        Identity("amp", "", "lab-2", "u1"),
        Identity("amp", "B", "lab-1", "u2"),
        Identity("amp@home", "B", "lab-1", "u3"),
        Identity("amp", "C", "lab-1", "u4"),
        Identity("amp", "C", "lab-1", "u5"),
    ]
    selectors = [stream.selector(streams) for stream in streams]
    assert selectors == ["A", "amp@lab-2", "amp@B", "amp@home", "u4", "u5"]
    assert [s.uid for s in streams if s.answers_to("@LAB-2")] == ["u1"]
    assert not OURS.answers_to("lab-1") and not OURS.answers_to("@")
