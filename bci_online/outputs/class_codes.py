"""Keeps each class's event code the same when a visit goes on with only some of its classes."""

from collections.abc import Sequence

from bci_online.paradigm.markers import (
    COMMAND_OFFSET,
    COMMAND_PREFIX,
    END_OFFSET,
    END_SUFFIX,
    Marker,
    class_code,
)


class ClassCodes(dict[str, int]):
    """The code of each marker that belongs to a class, by its name.

    A run numbers the classes that have no standard code by their places among its own. Other
    programs need the places among all those of the visit.

    Parameters
    ----------
    classes : sequence of str
        All the classes of the visit.
    """

    def __init__(self, classes: Sequence[str]) -> None:
        super().__init__()
        for index, name in enumerate(classes):
            code = self[name] = class_code(name, index)
            self[name + END_SUFFIX] = code + END_OFFSET
            self[COMMAND_PREFIX + name] = code + COMMAND_OFFSET

    def of(self, marker: Marker) -> int:
        """Return the code under which any marker is sent."""
        return self.get(marker.name, marker.code)
