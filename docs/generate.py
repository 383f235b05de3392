"""Writes settings.md, tables.md and reference.md from the declarations and docstrings. Run by `make docs`."""

import ast
import inspect
import json
import re
import typing
from itertools import pairwise
from pathlib import Path

import dr_assets
from dr_assets import demo
from dr_assets.project.sections.base import Section
from dr_assets.project.sections.sources import SEVERAL_FILES, Source
from dr_assets.project.settings import SIDE_INPUTS, Settings, section_type
from dr_assets.tables import TABLES_BY_GROUP

MARK = "<!-- `make docs` writes everything below. -->"
PROGRAMME_METHODS = ("open", "deadline", "as_of", "read")


def cell(text):
    return " ".join(text.split()).replace("|", "\\|")


def choices(annotation):
    if typing.get_origin(annotation) is typing.Literal:
        return list(typing.get_args(annotation))
    return [value for part in typing.get_args(annotation) for value in choices(part)]


def meanings(model):
    """Each key's docstring. Pydantic could read them, but would do so at the start of every command."""
    found = {}
    for section in (each for each in reversed(model.__mro__) if issubclass(each, Section)):
        for key, text in pairwise(ast.parse(inspect.getsource(section)).body[0].body):
            if isinstance(key, ast.AnnAssign) and isinstance(text, ast.Expr):
                found[key.target.id] = text.value.value
    return found


def settings_lines(model=Settings, title="Top level", path=""):
    lines, nested = [f"## {title}", "", "| Key | Default | Meaning |", "|---|---|---|"], []
    for name, field in model.model_fields.items():
        section = section_type(field.annotation)
        if section and name not in SIDE_INPUTS:
            many = typing.get_origin(field.annotation) is tuple
            nested += settings_lines(
                section, f"`[[{path}{name}]]`" if many else f"`[{path}{name}]`", f"{name}."
            )
            continue
        if name == SIDE_INPUTS[0]:
            nested += settings_lines(section, ", ".join(f"`[{side}]`" for side in SIDE_INPUTS))
        if name in SEVERAL_FILES:
            added = set(section.model_fields) - set(Source.model_fields) | {"path"}
            nested += [line for line in settings_lines(section, f"`[{name}]`") if _is_about(line, added)]
        value = None if field.is_required() else field.get_default(call_default_factory=True)
        default = (
            "required" if field.is_required() else "" if value in (None, (), {}) else f"`{json.dumps(value)}`"
        )
        allowed = ", ".join(f"`{choice}`" for choice in choices(field.annotation))
        lines.append(
            f"| `{name}` | {default} | {cell(meanings(model)[name])}{f' One of {allowed}.' * bool(allowed)} |"
        )
    return [*lines, "", *nested]


def _is_about(line, keys):
    """Whether a line of a section's table is its heading, or the row of one of these keys."""
    return not line.startswith("| `") or line.split("`")[1] in keys


def tables_lines():
    lines = []
    for group, tables in TABLES_BY_GROUP.items():
        lines += [f"## {group.capitalize()}", ""]
        for table in tables:
            key = ", ".join(f"`{name}`" for name in table.key)
            lines += [f"### `{table.name}`", "", f"{table.description} Key: {key}.", ""]
            lines += ["| Column | Type | Meaning |", "|---|---|---|"]
            for column in table.columns:
                allowed = ", ".join(f"`{value}`" for value in column.values)
                meaning = cell(column.description) + f" One of {allowed}." * bool(allowed)
                lines.append(
                    f"| `{column.name}` | {column.type}{', or null' * column.nullable} | {meaning} |"
                )
            lines.append("")
    return lines


def public_names():
    """Every public class, method and function by its name, in the order of the reference."""
    methods = {f"Programme.{name}": getattr(dr_assets.Programme, name) for name in PROGRAMME_METHODS}
    functions = {name: getattr(dr_assets, name) for name in dr_assets.__all__ if name.islower()}
    classes = {name: getattr(dr_assets, name) for name in dr_assets.__all__ if not name.islower()}
    return {
        "Programme": classes.pop("Programme"),
        **methods,
        **functions,
        **classes,
        "demo.frames": demo.frames,
    }


def signature(function):
    """As it is called, without the annotations."""
    whole = inspect.signature(function)
    bare = [each.replace(annotation=each.empty) for name, each in whole.parameters.items() if name != "self"]
    return str(inspect.Signature(bare))


def section_lines(title, body):
    """One section of a docstring in NumPy's style, as Markdown."""
    if title == "Examples":
        return ["```pycon", body, "```", ""]
    if title == "References":
        return [f"**Source.** {body}", ""]
    entries = re.findall(r"^(\S.*)((?:\n    .*)*)", body, re.MULTILINE)
    if title == "Returns":
        return [f"**Returns** `{kind}`. {cell(meaning)}".rstrip() for kind, meaning in entries] + [""]
    lines = [f"| {title} | Type | Meaning |", "|---|---|---|"]
    for heading, meaning in entries:
        names, _, kind = heading.partition(" : ")
        lines.append(f"| `{names.replace(', ', '`, `')}` | {cell(kind)} | {cell(meaning)} |")
    return [*lines, ""]


def reference_lines():
    lines = []
    for name, each in public_names().items():
        lines += [f"## `{name}`", ""]
        if inspect.isroutine(each) or name == "Programme":
            lines += ["```text", f"{name}{signature(each)}", "```", ""]
        text = re.sub(r"docs/([\w-]+\.md)", r"[\1](\1)", inspect.getdoc(each))
        summary, *sections = re.split(r"\n\n(\w+)\n-+\n", text)
        lines += [summary, ""]
        for title, body in zip(sections[::2], sections[1::2], strict=True):
            lines += section_lines(title, body)
    return lines


def pages():
    """Each page's path, and its text with the generated part up to date."""
    generated = {
        "settings.md": settings_lines(),
        "tables.md": tables_lines(),
        "reference.md": reference_lines(),
    }
    for name, lines in generated.items():
        path = Path(__file__).with_name(name)
        yield path, path.read_text("utf-8").partition(MARK)[0] + "\n".join([MARK, "", *lines])


if __name__ == "__main__":
    for page, text in pages():
        page.write_text(text, "utf-8")
