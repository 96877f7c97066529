"""The manual's examples work, and it leaves nothing out."""

import re
import shlex

import pytest
import typer
import yaml

import bci_online
from bci_online.cli import app
from bci_online.config.base import Settings
from bci_online.config.loading import presets
from bci_online.decoding.recipe import load_recipe
from bci_online.study.plan import Plan, read_plan
from bci_online.visit.protocol import load_protocol
from tests.helpers import ROOT, cli

PAGES = {
    path.relative_to(ROOT).as_posix(): path
    for path in [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
}
COMMANDS = typer.main.get_command(app).commands


def text_of(page):
    return PAGES[page].read_text(encoding="utf-8")


@pytest.mark.parametrize("page", PAGES)
@pytest.mark.slow
def test_examples_run_and_links_lead_somewhere(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {}
    for language, block in re.findall(r"```(\w+)\n(.*?)```", text_of(page), re.DOTALL):
        lines = [
            shlex.split(line, comments=True)[1:]
            for line in block.splitlines()
            if line.startswith("bci-online ")
        ]
        if language == "python":
            exec(block, namespace)
        elif language == "yaml":
            named = re.match(r"# ([\w/]+\.yaml)\n", block)
            (path := tmp_path / (named[1] if named else "example.yaml")).write_text(block, "utf-8")
            loaders = {
                "visits:": lambda path: read_plan(path.parent),
                "features:": load_recipe,
                "blocks:": load_protocol,
                "": bci_online.load_config,
            }
            next(load for key, load in loaders.items() if key in block)(path)
        for name, *arguments in lines:
            if language == "sh":
                cli(name, *arguments)
            else:
                command = COMMANDS[name]
                if name == "study":
                    command = command.commands[arguments.pop(0)]
                given = command.make_context(name, arguments).params
                bci_online.load_config(given.get("config_name"), given.get("overrides") or ())
    for target in re.findall(r"\]\(([^)#]+)", text_of(page)):
        assert (PAGES[page].parent / target).exists(), target


def keys_of(model):
    for name, field in model.model_fields.items():
        yield name
        if isinstance(field.default, Settings):
            yield from keys_of(type(field.default))


def test_every_command_setting_recipe_and_public_name_is_documented():
    for page, names in (
        ("docs/commands.md", COMMANDS),
        ("docs/commands.md", [f"study {name}" for name in COMMANDS["study"].commands]),
        ("docs/study.md", Plan.model_fields),
        ("docs/config.md", keys_of(bci_online.Config)),
        ("docs/protocols.md", presets("protocols")),
        ("docs/recipes.md", presets("calibration")),
        (
            "docs/python-api.md",
            [name for name in bci_online.__all__ if callable(getattr(bci_online, name))],
        ),
    ):
        assert [name for name in names if not re.search(f"`{name}[`(]", text_of(page))] == []


def test_the_citation_names_this_version():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text(encoding="utf-8"))
    assert citation["version"] == bci_online.__version__


@pytest.mark.parametrize("page", PAGES)
def test_links_to_headings_find_them(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#([^)]+)\)", text_of(page)):
        path = PAGES[page].parent / target if target else PAGES[page]
        headings = re.findall(r"^#+ (.+)", path.read_text(encoding="utf-8"), re.MULTILINE)
        anchors = [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings]
        assert anchor in anchors, f"{target}#{anchor}"
