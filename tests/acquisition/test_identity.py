import pytest

from bci_online.acquisition.stream_identity import Identity, Reconnection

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
    reconnection = Reconnection(Identity("amp", ours, "lab-1", "u0"), [])
    stream = Identity("amp", new, host, "u1")
    for _ in range(2):
        assert reconnection.choose([stream]) == (stream if taken else None)
    if taken:
        reconnection.switch_to(stream)
    (notice,) = reconnection.notices
    assert ("restarted" if taken else "not taken for ours") in notice
    assert all(text in notice for text in (ours, new, host))


def test_a_concurrent_stream_never_takes_over_nor_does_what_may_be_its_restart():
    concurrent, new, newer = (Identity("amp", "A", "lab-1", uid) for uid in ("u1", "u2", "u3"))
    assert Reconnection(OURS, [OURS, concurrent]).choose([concurrent]) is None
    assert Reconnection(OURS, [OURS, concurrent]).choose([concurrent, new]) == new
    assert Reconnection(OURS, [OURS, concurrent]).choose([new]) is None
    reconnection = Reconnection(OURS, [OURS])
    assert reconnection.choose([new, newer]) is None and reconnection.choose([new]) is None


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
    assert [s.uid for s in streams if s.matches("@LAB-2")] == ["u1"]
    assert not OURS.matches("lab-1") and not OURS.matches("@")
