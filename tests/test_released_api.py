"""Users' scripts keep working: no released name, attribute, argument or flag disappears.

``released_api.json`` describes the public API of a release. Modules may move and classes may be
renamed, so a class is found as a user meets it: by a *path* from a name that ``bci_online``
exports, through the type annotations. ``replay().result.scores`` is the attribute ``scores`` of the
attribute ``result`` of what ``replay`` returns. Containers and unions stand for what they hold.
``Classifier.fit(examples)`` is what a plug-in's method is given as that argument.

To describe a new release, run this file with that release installed::

    python tests/test_released_api.py tests/released_api.json
"""

import ast
import dataclasses
import functools
import inspect
import json
import re
import sys
import textwrap
import typing
from collections import deque
from pathlib import Path

import pytest
import typer

import bci_online
from bci_online.cli import app

EXPORTS = {name: getattr(bci_online, name) for name in bci_online.__all__}
Parameter = inspect.Parameter


def is_ours(value):
    return inspect.isclass(value) and value.__module__.partition(".")[0] == "bci_online"


def classes_in(annotation):
    """Return the project's classes that an annotation mentions, at any depth."""
    if is_ours(annotation):
        return [annotation]
    return [cls for part in typing.get_args(annotation) for cls in classes_in(part)]


@functools.cache
def assigned_to_self(cls):
    """Return the attributes that a class's methods set, which the class itself does not show."""
    tree = ast.parse(textwrap.dedent(inspect.getsource(cls)))
    return {
        node.attr
        for node in ast.walk(tree)
        if isinstance(node, ast.Attribute)
        and isinstance(node.ctx, ast.Store)
        and getattr(node.value, "id", None) == "self"
    }


def public_names(cls):
    """Return the names that the project's code gives a class, without pydantic's or sklearn's."""
    names = set(getattr(cls, "__members__", ()))
    for base in filter(is_ours, cls.__mro__):
        names |= {*vars(base), *inspect.get_annotations(base), *assigned_to_self(base)}
    names -= {"model_config", "model_fields", "model_computed_fields", "model_post_init"}
    return sorted(name for name in names if not re.fullmatch(r"_.*|set_.*_request", name))


def field_names(cls):
    if dataclasses.is_dataclass(cls):
        return [field.name for field in dataclasses.fields(cls)]
    return list(getattr(cls, "_fields", None) or getattr(cls, "model_fields", ()))


def methods_of(cls):
    members = {name: getattr(cls, name, None) for name in public_names(cls)}
    return {
        name: member
        for name, member in members.items()
        if inspect.isfunction(member) or inspect.ismethod(member)
    }


def steps_from(cls):
    """Map each step of a path that can follow a class to the annotation of what it gives."""
    attributes = typing.get_type_hints(cls)
    methods = methods_of(cls)
    steps = {}
    for name in public_names(cls):
        member = inspect.getattr_static(cls, name, None)
        if isinstance(member, property):
            steps[name] = typing.get_type_hints(member.fget).get("return")
        elif isinstance(member, functools.cached_property):
            steps[name] = typing.get_type_hints(member.func).get("return")
        elif name in methods:
            hints = typing.get_type_hints(methods[name])
            steps[f"{name}()"] = hints.pop("return", None)
            if inspect.isabstract(cls):
                steps |= {f"{name}({argument})": hint for argument, hint in hints.items()}
        else:
            steps[name] = attributes.get(name)
    return steps


def classes_at(path):
    """Return the classes of the values that a path can lead to."""
    first, *steps = path.split(".")
    export = EXPORTS.get(first.removesuffix("()"))
    if first.endswith("()") and export is not None:
        export = typing.get_type_hints(export).get("return")
    classes = classes_in(export)
    for step in steps:
        classes = [found for cls in classes for found in classes_in(steps_from(cls).get(step))]
    return classes


def signature_of(function):
    """Return how a function or method is called, without ``self``."""
    parameters = inspect.signature(function).parameters.values()
    return inspect.Signature([parameter for parameter in parameters if parameter.name != "self"])


def describe_call(function):
    """Write a signature without its annotations and defaults, as in ``(a, b=..., *, c=...)``."""
    parameters = [
        p.replace(annotation=p.empty, default=p.empty if p.default is p.empty else ...)
        for p in signature_of(function).parameters.values()
    ]
    return str(inspect.Signature(parameters)).replace("Ellipsis", "...")


def accepts(function, released_call):
    """Return whether every call that ``describe_call`` allowed still binds to the same names."""
    released = ast.parse(f"def function{released_call}: pass").body[0].args
    signature = signature_of(function)
    kinds = {parameter.kind for parameter in signature.parameters.values()}
    if released.vararg and Parameter.VAR_POSITIONAL not in kinds:
        return False
    if released.kwarg and Parameter.VAR_KEYWORD not in kinds:
        return False
    positional = [argument.arg for argument in (*released.posonlyargs, *released.args)]
    keyword = [argument.arg for argument in released.kwonlyargs]
    required = positional[: len(positional) - len(released.defaults)]
    required_keyword = [
        name for name, default in zip(keyword, released.kw_defaults, strict=True) if default is None
    ]
    n_unnamed = len(released.posonlyargs)
    for by_position, by_name in (
        (positional, keyword),
        (positional[:n_unnamed], positional[n_unnamed:] + keyword),
        (required, required_keyword),
    ):
        try:
            # Each argument's value is its name, which shows where it ends up.
            bound = signature.bind(*by_position, **{name: name for name in by_name})
        except TypeError:
            return False
        if any(bound.arguments.get(name) != name for name in (*by_position, *by_name)):
            return False
    return True


def describe_class(cls):
    """List a class's fields, its other attributes, its calls and the base classes users rely on."""
    fields, methods = field_names(cls), methods_of(cls)
    calls = {name: describe_call(method) for name, method in methods.items()}
    # Only an exported class can be constructed by a user. Exceptions take any arguments.
    if cls in EXPORTS.values() and not issubclass(cls, Exception):
        calls["__init__"] = describe_call(cls)
    description = {
        "fields": fields,
        "attributes": [name for name in public_names(cls) if name not in (*fields, *methods)],
        "calls": calls,
        "bases": [
            base.__name__
            for base in cls.__mro__[1:]
            if base in EXPORTS.values()
            or base in (tuple, str, int, ValueError)
            or base.__name__
            in ("BaseModel", "BaseEstimator", "ClassifierMixin", "TransformerMixin")
        ],
    }
    return {key: value for key, value in description.items() if value}


def losses(released, cls):
    """Say what a released class had that ``cls`` has not."""
    fields, names = field_names(cls), public_names(cls)
    bases = [base.__name__ for base in cls.__mro__]
    lost = [f"field {name}" for name in released.get("fields", ()) if name not in fields]
    lost += [f"attribute {name}" for name in released.get("attributes", ()) if name not in names]
    lost += [f"base class {name}" for name in released.get("bases", ()) if name not in bases]
    if "tuple" in released.get("bases", ()) and fields != released["fields"]:
        lost.append(f"unpacking into {', '.join(released['fields'])}")
    methods = methods_of(cls) | {"__init__": cls}
    for name, call in released.get("calls", {}).items():
        if name not in methods or not accepts(methods[name], call):
            lost.append(f"call {name}{call}")
    return lost


def flags_by_command(command, name="bci-online"):
    """Return the flags of a command and of all the commands below it."""
    spellings = [flag for option in command.params for flag in option.opts + option.secondary_opts]
    flags = {name: " ".join(flag for flag in spellings if flag.startswith("-"))}
    for subname, subcommand in getattr(command, "commands", {}).items():
        flags |= flags_by_command(subcommand, f"{name} {subname}")
    return flags


def describe_api():
    """Describe the installed package, following every path breadth first."""
    functions = {name: value for name, value in EXPORTS.items() if inspect.isfunction(value)}
    paths = deque([name for name in EXPORTS if is_ours(EXPORTS[name])])
    paths += [f"{name}()" for name in functions]
    classes = {}
    while paths:
        path = paths.popleft()
        for cls in classes_at(path):
            if cls not in classes:
                classes[cls] = {"released_as": cls.__name__, "paths": [], **describe_class(cls)}
                paths += [f"{path}.{step}" for step in steps_from(cls)]
            if path not in classes[cls]["paths"]:
                classes[cls]["paths"].append(path)
    return {
        "exports": list(EXPORTS),
        "functions": {name: describe_call(function) for name, function in functions.items()},
        "flags": flags_by_command(typer.main.get_command(app)),
        "classes": list(classes.values()),
    }


def write_description(path):
    """Write ``describe_api`` as JSON, with one line for each class, function and command."""
    sections = []
    for key, content in describe_api().items():
        if key == "classes":
            text = "[\n" + ",\n".join(map(json.dumps, content)) + "\n]"
        else:
            text = json.dumps(content, indent=0 if isinstance(content, dict) else None)
        sections.append(f'"{key}": {text}')
    path.write_text("{\n" + ",\n".join(sections) + "\n}\n", encoding="utf-8")


@pytest.fixture(scope="module")
def released():
    return json.loads(Path(__file__).with_name("released_api.json").read_text(encoding="utf-8"))


def test_released_names_are_exported_and_functions_take_the_same_calls(released):
    assert [name for name in released["exports"] if name not in EXPORTS] == []
    calls = released["functions"].items()
    assert [name + call for name, call in calls if not accepts(EXPORTS[name], call)] == []


def test_released_classes_keep_their_attributes_and_calls(released):
    problems = []
    for description in released["classes"]:
        for path in description["paths"]:
            # Where a path leads to a union, the class that fits best is taken to be this one.
            candidates = [losses(description, cls) for cls in classes_at(path)]
            for loss in min(candidates, key=len, default=["everything"]):
                problems.append(f"{path} ({description['released_as']}) has lost {loss}")
    assert not problems, "\n".join(problems)


def test_released_commands_keep_their_flags(released):
    current = flags_by_command(typer.main.get_command(app))
    assert [command for command in released["flags"] if command not in current] == []
    lost = [
        f"{command} {flag}"
        for command, flags in released["flags"].items()
        for flag in flags.split()
        if flag not in current[command].split()
    ]
    assert lost == []


@pytest.mark.parametrize(
    ("function", "compatible"),
    [
        pytest.param(lambda a, b=0, *, c=0: None, True, id="unchanged"),
        pytest.param(lambda a, b=0, new=0, c=0: None, True, id="widened"),
        pytest.param(lambda a, renamed=0, *, c=0: None, False, id="renamed"),
        pytest.param(lambda b=0, a=0, *, c=0: None, False, id="reordered"),
        pytest.param(lambda a, *, b=0, c=0: None, False, id="made keyword-only"),
        pytest.param(lambda a, /, b=0, *, c=0: None, False, id="made positional-only"),
        pytest.param(lambda a, b, *, c=0: None, False, id="made required"),
        pytest.param(lambda a, b=0, *, c=0, new: None, False, id="new and required"),
        pytest.param(lambda a, b=0, **ignored: None, False, id="swallowed"),
    ],
)
def test_a_changed_signature_is_noticed(function, compatible):
    assert accepts(function, "(a, b=..., *, c=...)") == compatible


if __name__ == "__main__":
    write_description(Path(sys.argv[1]))
