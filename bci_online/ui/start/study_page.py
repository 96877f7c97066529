"""The first page of the start window: choose a rig, a study and a participant, and begin."""

import webbrowser
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pygame
import pygame_gui
from pygame_gui.elements import UIButton, UILabel, UISelectionList, UITextEntryLine
from pygame_gui.windows import UIFileDialog

from bci_online.config.loading import presets
from bci_online.config.rig_folder import rig_folder
from bci_online.config.saved_rigs import saved_rigs
from bci_online.errors import BciError, InputError
from bci_online.study.new_plan import write_new_plan
from bci_online.study.plan import PLAN_FILE
from bci_online.ui.start.choices import Choices, remember
from bci_online.ui.start.commands import Job, Outcome, flag
from bci_online.ui.start.plan_rig import name_rig_in_plan
from bci_online.ui.start.roster import Roster, read_roster

_ROW_PX = 34
_GAP_PX = 8
_DEFAULT_PROTOCOL = "quick"
_NO_VISIT = ("rig-test", "demo")
"""The shipped protocols that are not offered for a participant's visit."""
_ACTIONS = ("start", "rig_test", "report", "new_rig", "create", "browse", "open")
"""The buttons that wait while a command runs."""


def _item(text: str) -> str:
    """Pad a list's entry, so that pygame_gui never takes it for the key of a translation."""
    return f" {text} "


class StudyPage:
    """Lets the operator begin a visit, a rig test or a report, and shows how it ended.

    Parameters
    ----------
    manager : pygame_gui.UIManager
        Owns the widgets.
    area : pygame.Rect
        The part of the window to fill.
    choices : Choices
        What is chosen at first. The page keeps it up to date.
    on_new_rig : callable
        Opens the page on which a rig is set up.
    show_message, show_problem : callable
        Show plain text below the page.
    show_command : callable
        Shows the arguments of the command that the choices amount to.

    Attributes
    ----------
    widgets : dict
        The widgets by name.
    job : Job or None
        The command that is running.
    """

    def __init__(
        self,
        manager: pygame_gui.UIManager,
        area: pygame.Rect,
        choices: Choices,
        *,
        on_new_rig: Callable[[], None],
        show_message: Callable[[str], None],
        show_problem: Callable[[str], None],
        show_command: Callable[[list[str]], None],
    ) -> None:
        self._manager, self._area, self._choices = manager, area, choices
        self._show_message, self._show_problem = show_message, show_problem
        self._show_command = show_command
        self.widgets: dict[str, Any] = {}
        self.job: Job | None = None
        self._on_result: Callable[[Outcome], None] = self._tell_outcome
        self._roster: Roster | None = None
        self._values: dict[str, dict[str, str]] = {}
        self._actions = {
            "new_rig": on_new_rig,
            "rig_test": self._test_rig,
            "open": self._open_study,
            "browse": self._browse,
            "create": self._create_plan,
            "plan": self._show_plan,
            "plan_rig": self._name_rig,
            "start": self._start_visit,
            "report": self._write_report,
        }
        self._lay_out()
        self._fill_rigs()
        self._fill_protocols()
        self._offer(planned=False)
        self.widgets["study"].set_text(str(choices.study or Path.home() / "bci-study"))
        with self._showing_refusals():
            self._open_study()
        self._show_command(self._visit_arguments())

    def _place(
        self, column: int, row: int, n_rows: int = 1, half: int | None = None
    ) -> pygame.Rect:
        """Return a cell of a grid of three columns. Negative rows count from the bottom."""
        step = _ROW_PX + _GAP_PX
        width = (self._area.width - 6 * _GAP_PX) // 3
        left = self._area.left + column * (width + 3 * _GAP_PX)
        if half is not None:
            width = (width - _GAP_PX) // 2
            left += half * (width + _GAP_PX)
        top = (self._area.top if row >= 0 else self._area.bottom + _GAP_PX) + row * step
        return pygame.Rect(left, top, width, n_rows * step - _GAP_PX)

    def _lay_out(self) -> None:
        place, manager = self._place, self._manager
        n_rows = (self._area.height + _GAP_PX) // (_ROW_PX + _GAP_PX)
        for name, text, rect in (
            ("rig_title", "1. Rig: the amplifier and its cap", place(0, 0)),
            ("study_title", "2. Study: the folder for the recordings", place(1, 0)),
            ("protocol_title", "Protocol, for a study without a plan", place(1, 4)),
            ("subject_title", "3. Participant: pick one, or type a new id", place(2, 0)),
        ):
            self.widgets[name] = UILabel(rect, text, manager, object_id="#heading")
        for name, text, rect in (
            ("new_rig", "Set up a new rig", place(0, -2)),
            ("rig_test", "Test the rig", place(0, -1)),
            ("open", "Open", place(1, 2, half=0)),
            ("browse", "Browse…", place(1, 2, half=1)),
            ("create", "Create a plan", place(1, 3, half=0)),
            ("plan", "Edit the plan", place(1, 3, half=1)),
            ("plan_rig", "Put the chosen rig in the plan", place(1, 4)),
            ("report", "Open the report", place(1, -1)),
            ("start", "Start or resume the visit", place(2, -1)),
        ):
            self.widgets[name] = UIButton(rect, text, manager, object_id=f"#{name}")
        for name, hint, rect in (
            ("study", "The study's folder", place(1, 1)),
            ("subject", "The participant's id, such as P01", place(2, -4)),
            ("group", "Group, unless the plan draws it (optional)", place(2, -3)),
            ("deviate", "Reason to depart from the plan (optional)", place(2, -2)),
        ):
            self.widgets[name] = UITextEntryLine(rect, manager, placeholder_text=hint)
        for name, rect in (
            ("rigs", place(0, 1, n_rows - 3)),
            ("protocols", place(1, 5, n_rows - 6)),
            ("participants", place(2, 1, n_rows - 5)),
        ):
            self.widgets[name] = UISelectionList(rect, [], manager)

    def _fill(self, name: str, labels: dict[str, str], chosen: str | None) -> None:
        """Fill a list from the label of each value. The chosen one is marked, and added if new."""
        if chosen is not None and chosen not in labels:
            labels = {chosen: Path(chosen).name} | labels
        self._values[name] = {
            _item(f"» {label}" if value == chosen else label): value
            for value, label in labels.items()
        }
        self.widgets[name].set_item_list(list(self._values[name]))

    def _fill_rigs(self) -> None:
        labels = {name: name for name in saved_rigs()}
        if self._choices.rig is None:
            self._choices.rig = next(iter(labels), "")
        labels[""] = "The rig that the study's plan names"
        labels |= {name: f"{name} (preset)" for name in presets("configs") if name not in labels}
        self._fill("rigs", labels, self._choices.rig)

    def _fill_protocols(self) -> None:
        chosen = self._choices.protocol = self._choices.protocol or _DEFAULT_PROTOCOL
        labels = {name: name for name in presets("protocols") if name not in _NO_VISIT}
        self._fill("protocols", labels, chosen)

    def _text(self, name: str) -> str:
        return self.widgets[name].get_text().strip()

    def _folder(self) -> Path:
        # Windows' "Copy as path" puts quotation marks around a path.
        text = self._text("study").strip('"')
        if not text:
            raise InputError("Type the study's folder, or find it with Browse.")
        return Path(text).expanduser().absolute()

    def _read_study(self) -> Roster:
        self._roster = None
        self._fill("participants", {}, None)
        folder = self._folder()
        roster = self._roster = read_roster(folder)
        self._choices.study = folder
        labels = {subject: f"{subject}: {words}" for subject, words in roster.progress.items()}
        self._fill("participants", labels, None)
        self._offer(planned=roster.planned)
        return roster

    def _offer(self, *, planned: bool) -> None:
        """Show either the widgets for a study with a plan or those for one without."""
        wanted = {"protocols": not planned, "protocol_title": not planned, "plan_rig": planned}
        for name, is_wanted in wanted.items():
            if is_wanted:
                self.widgets[name].show()
            else:
                self.widgets[name].hide()

    def _open_study(self) -> None:
        roster = self._read_study()
        self._show_message("\n".join([roster.summary, *roster.attention]))
        self._show_command(self._visit_arguments())

    def _browse(self) -> None:
        folder = self._choices.study or Path.home()
        nearest = next((path for path in (folder, *folder.parents) if path.is_dir()), Path.home())
        self.widgets["dialog"] = UIFileDialog(
            self._area.inflate(-self._area.width // 3, 0),
            self._manager,
            "Choose the study's folder",
            initial_file_path=str(nearest),
            allow_picking_directories=True,
        )
        self.widgets["dialog"].set_blocking(True)
        self.widgets["dialog"].delete_button.hide()  # recordings must not be a click from deletion

    def _create_plan(self) -> None:
        self._show_command(["study", "new", str(self._folder())])
        path = write_new_plan(self._folder())
        self._read_study()
        remember(self._choices)
        self._show_message(
            f"The plan is {path}. It describes a blind study with a sham group. "
            "Put your rig in it and edit it now, since changes after the first visit are logged."
        )

    def _name_rig(self) -> None:
        if not self._choices.rig:
            raise InputError("Choose a rig from the list, or set one up.")
        name_rig_in_plan(self._folder(), self._choices.rig)
        self._read_study()
        self._show_message(f"The plan now takes its settings from '{self._choices.rig}'.")

    def _show_plan(self) -> None:
        path = self._folder() / PLAN_FILE
        if not path.is_file():
            raise InputError(f"There is no {PLAN_FILE} in {path.parent}. Create a plan first.")
        webbrowser.open(path.parent.as_uri())
        self._show_message(f"Edit {path} in a text editor, save it, and press Open.")

    def _settings_arguments(self) -> list[str]:
        overrides = [word for value in self._choices.overrides for word in flag("--set", value)]
        return [*flag("--config", self._choices.rig), *overrides]

    def _visit_arguments(self) -> list[str]:
        planned = self._roster is not None and self._roster.planned
        return [
            "session",
            *flag("--subject", self._text("subject") or "ID"),
            *flag("--out", self._choices.study),
            *self._settings_arguments(),
            *flag("--protocol", None if planned else self._choices.protocol),
            *flag("--group", self._text("group")),
            *flag("--deviate", self._text("deviate")),
        ]

    def _run(self, arguments: list[str], message: str, then: Callable[[Outcome], None]) -> None:
        self._show_command(arguments)
        self.job, self._on_result = Job(arguments), then
        remember(self._choices)
        self._show_message(message)
        for name in _ACTIONS:
            self.widgets[name].disable()

    def _start_visit(self) -> None:
        roster = self._read_study()
        if not self._text("subject"):
            raise InputError("Pick a participant from the list, or type the id of a new one.")
        if not roster.planned and not self._choices.rig and not self._choices.overrides:
            raise InputError("This study has no plan that names a rig. Choose one, or set one up.")
        message = "The visit runs in its own windows. It goes on if you close this one."
        self._run(self._visit_arguments(), message, self._tell_visit)

    def _test_rig(self) -> None:
        if not self._choices.rig:
            raise InputError("Choose the rig to test from the list, or set one up.")
        # After a double click, the working directory is no place for recordings.
        out = rig_folder() / "tests"
        arguments = ["rig-test", *self._settings_arguments(), *flag("--out", out)]
        self._run(arguments, "The rig test runs in its own windows.", self._tell_rig_test)

    def _write_report(self) -> None:
        self._run(["report", str(self._folder())], "Writing the report…", self._open_report)

    def _tell_outcome(self, outcome: Outcome, headline: str = "") -> None:
        """Show what a command said, which ends with the cause of any failure."""
        if outcome.exit_code:
            self._show_problem(outcome.said or f"The command ended with code {outcome.exit_code}.")
        else:
            self._show_message(f"{outcome.said}\n{headline}".strip())

    def _clear_extras(self) -> None:
        """Keep one participant's group and deviation from passing to the next."""
        for name in ("group", "deviate"):
            self.widgets[name].set_text("")

    def _tell_visit(self, outcome: Outcome) -> None:
        headline = "The visit is not finished. Start it again to resume it."
        if outcome.result["finished"]:
            headline = "The visit is finished."
            self._clear_extras()
        self._tell_outcome(outcome, headline)
        self._read_study()

    def _tell_rig_test(self, outcome: Outcome) -> None:
        findings = "\n".join(outcome.result["findings"])
        if outcome.result["passed"]:
            self._show_message(f"{findings}\nThe rig passed.")
        else:
            self._show_problem(f"{findings}\nThe rig did not pass.")

    def _open_report(self, outcome: Outcome) -> None:
        self._tell_outcome(outcome)
        webbrowser.open(Path(outcome.result["report"]).absolute().as_uri())

    @contextmanager
    def _showing_refusals(self) -> Iterator[None]:
        try:
            yield
        except (BciError, OSError, ValueError, RuntimeError) as error:
            self._show_problem(str(error))

    def _choose(self, name: str, label: str) -> None:
        value = self._values[name].get(label)
        if value is None:  # the list has been filled anew since the click
            return
        if name == "rigs":
            self._choices.rig = value
            self._fill_rigs()
        elif name == "protocols":
            self._choices.protocol = value
            self._fill_protocols()
        elif value != self._text("subject"):
            self.widgets["subject"].set_text(value)
            self._clear_extras()
        self._show_command(self._visit_arguments())

    def handle(self, event: pygame.Event) -> None:
        """Act on an event of one of the page's widgets."""
        element = getattr(event, "ui_element", None)
        name = next((name for name, widget in self.widgets.items() if widget is element), None)
        if name is None:
            return
        with self._showing_refusals():
            if event.type == pygame_gui.UI_BUTTON_PRESSED:
                if self.job is None or name not in _ACTIONS:
                    self._actions[name]()
            elif event.type == pygame_gui.UI_SELECTION_LIST_NEW_SELECTION:
                self._choose(name, event.text)
            elif event.type == pygame_gui.UI_FILE_DIALOG_PATH_PICKED:
                self.widgets["study"].set_text(event.text)
                self._open_study()
            elif event.type == pygame_gui.UI_TEXT_ENTRY_FINISHED and name == "study":
                self._open_study()
            elif event.type == pygame_gui.UI_TEXT_ENTRY_CHANGED:
                if name == "study" and self._text("study"):
                    self._choices.study = self._folder()
                self._show_command(self._visit_arguments())

    def update(self) -> None:
        """See whether the running command has ended, and if so, show how."""
        outcome = self.job.poll() if self.job else None
        if outcome is None:
            return
        self.job = None
        for name in _ACTIONS:
            self.widgets[name].enable()
        with self._showing_refusals():
            if outcome.result:
                self._on_result(outcome)
            else:
                self._tell_outcome(outcome)

    def draw(self, surface: pygame.Surface) -> None:
        """Draw nothing, since this page consists of widgets."""

    def close(self) -> None:
        """Remove the widgets. A running command goes on."""
        if self.job is not None:
            self.job.let_go()
        for widget in self.widgets.values():
            widget.kill()
