"""Writes the reference parts of settings.md and tables.md from the declarations. Run by `make docs`."""

import ast
import inspect
import json
import typing
from itertools import pairwise
from pathlib import Path

from dr_assets.project.sections.base import Section
from dr_assets.project.settings import SIDE_INPUTS, Settings, section_type
from dr_assets.tables import TABLES_BY_GROUP

MARK = "<!-- `make docs` writes everything below. -->"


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
        value = None if field.is_required() else field.get_default(call_default_factory=True)
        default = (
            "required" if field.is_required() else "" if value in (None, (), {}) else f"`{json.dumps(value)}`"
        )
        allowed = ", ".join(f"`{choice}`" for choice in choices(field.annotation))
        lines.append(
            f"| `{name}` | {default} | {cell(meanings(model)[name])}{f' One of {allowed}.' * bool(allowed)} |"
        )
    return [*lines, "", *nested]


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


def pages():
    """Each page's path, and its text with the generated part up to date."""
    for name, lines in (("settings.md", settings_lines()), ("tables.md", tables_lines())):
        path = Path(__file__).with_name(name)
        yield path, path.read_text("utf-8").partition(MARK)[0] + "\n".join([MARK, "", *lines])


if __name__ == "__main__":
    for page, text in pages():
        page.write_text(text, "utf-8")
