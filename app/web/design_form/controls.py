"""A form control for each field of a model, so that a new setting needs no form code."""

import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, starmap
from typing import Annotated, Any, Literal, get_args

from pydantic import BaseModel, TypeAdapter
from pydantic.fields import FieldInfo

from app import typed
from app.simulation.files import RECOMMENDED
from app.web.design_form import doses, lists, wording
from app.web.forms import Form

Kind = Literal["text", "integer", "number", "rate", "flag", "choice", "level", "parts", "group"]
_PARSERS: dict[Kind, Callable[[str], Any]] = {
    "text": str,
    "integer": typed.parse_integer,
    "number": typed.parse_number,
    "rate": typed.parse_rate,
}


@dataclass(frozen=True)
class Control:
    """`name` is the input's name: the dotted path of the field."""

    name: str
    label: str
    hint: str
    kind: Kind
    optional: bool = False
    # Several values in one box.
    listed: bool = False
    default: Any = None
    # Folded away, unless it has been changed.
    rare: bool = False
    options: tuple[tuple[str, str], ...] = ()
    children: tuple["Control", ...] = ()

    @property
    def key(self) -> str:
        return self.name.rpartition(".")[2]

    @property
    def suffix(self) -> str:
        return wording.SUFFIXES.get(self.key, "")

    @property
    def separator(self) -> str:
        return ":" if self.key in wording.RATIOS else ", "

    @property
    def blank(self) -> str | None:
        """What it means to choose no dose."""
        return wording.NO_DOSE_CHOSEN.get(self.key)

    @property
    def symbol(self) -> list[tuple[str, str]]:
        """Each piece of the paper's symbol for it, with that piece's subscript."""
        text = wording.SYMBOLS.get(self.name) or wording.SYMBOLS.get(self.key, "")
        return re.findall(r"([^_]+)(?:_(\w+))?", text)

    @property
    def needs(self) -> tuple[dict[str, tuple[str, ...]], ...]:
        """The cases in which this setting applies; none if it always does."""
        return wording.NEEDS.get(self.key, ())

    def applies(self, form: Form) -> bool:
        def holds(name: str, wanted: tuple[str, ...]) -> bool:
            text = form.value(name).strip()
            return text in wanted if wanted else bool(text)

        return not self.needs or any(all(starmap(holds, case.items())) for case in self.needs)

    def at(self, parent: str) -> "Control":
        """The same control under another parent, such as one row of several."""
        name = f"{parent}.{self.key}"
        return replace(self, name=name, children=tuple(child.at(name) for child in self.children))

    def typed(self, value: Any) -> Iterator[tuple[str, Any]]:
        """The inputs that show a value. A group that is switched off shows its defaults."""
        if self.kind == "group":
            if self.optional:
                yield self.name, value is not None
            yield from typed_values(self.children, value).items()
        elif self.kind == "parts":
            for position, child in enumerate(self.children):
                yield from child.typed(value and value[position])
        elif self.listed and value is not None and self.kind == "text":
            yield self.name, lists.write_names(value)
        elif self.listed and value is not None:
            yield self.name, self.separator.join(repr(item).removesuffix(".0") for item in value)
        else:
            yield self.name, value

    def read(self, form: Form) -> Any:
        """What cannot be read is noted on the form and passed on as text, to be refused again.

        That way the model's own checks still run, and every fault is named at once.
        """
        if self.kind == "flag":
            return form.flag(self.name)
        if self.kind == "choice":
            return form.choice(self.name, dict(self.options))
        if self.kind == "group":
            wanted = not self.optional or form.flag(self.name)
            return read_values(self.children, form) if wanted else None
        if self.kind == "parts":
            if self.optional and not any(form.value(part.name) for part in self.children):
                return None
            return [child.read(form) for child in self.children]
        value = form.read(self.name, partial(self._parse, form), required=not self.optional)
        return (form.value(self.name).strip() or None) if value is None else value

    def is_default(self, model: BaseModel) -> bool:
        return bool(_shown(model, self) == self.default)

    def is_changed(self, form: Form) -> bool:
        """From its default, and from the value that a new design starts with."""
        part, _, key = self.name.partition(".")
        usual = self.default, RECOMMENDED.get(part, {}).get(key, self.default)
        return all(self._differs(form, value) for value in usual)

    def _differs(self, form: Form, value: Any) -> bool:
        defaults = Form(dict(self.typed(value)))
        return any(
            form.flag(name) != defaults.flag(name)
            if defaults.value(name) in ("yes", "no")
            else form.value(name).strip() != defaults.value(name)
            for name in defaults.typed
        )

    def _parse(self, form: Form, text: str) -> Any:
        if self.kind == "level":
            return doses.chosen_level(form, text, or_lowest=not self.optional)
        if not self.listed:
            return _PARSERS[self.kind](text)
        if self.kind == "text":
            return lists.parse_names(text)
        text = text.replace(":", " ") if self.key in wording.RATIOS else text
        return lists.parse_numbers(text, _PARSERS[self.kind], whole=self.kind == "integer")


def controls_of(
    model: type[BaseModel], parent: str = "", *, without: Collection[str] = ()
) -> tuple[Control, ...]:
    return tuple(
        _control(f"{parent}.{key}" if parent else key, field)
        for key, field in model.model_fields.items()
        if key not in without
    )


def folded(controls: Sequence[Control], form: Form) -> list[Control]:
    """The rare settings, less those that have been changed and those that depend on them."""
    changed = {control.name for control in controls if control.rare and control.is_changed(form)}
    return [
        control
        for control in controls
        if control.rare and not changed & {control.name, *chain(*control.needs)}
    ]


def typed_values(controls: Sequence[Control], value: BaseModel | None) -> dict[str, Any]:
    """The inputs for a model's fields, or for their defaults."""
    inputs: dict[str, Any] = {}
    for control in controls:
        inputs.update(control.typed(control.default if value is None else _shown(value, control)))
    return inputs


def read_values(controls: Sequence[Control], form: Form) -> dict[str, Any]:
    return {control.key: control.read(form) for control in controls}


def _shown(model: BaseModel, control: Control) -> Any:
    """A value that the model worked out for itself stays empty, so that it follows the others."""
    value = getattr(model, control.key)
    if value is not None and type(model).model_fields[control.key].validate_default:
        unset = type(model).model_validate(model.model_dump(exclude={control.key}))
        return None if unset == model else value
    return value


def _control(name: str, field: FieldInfo) -> Control:
    key, required = name.rpartition(".")[2], field.is_required()
    members = get_args(field.annotation)
    control = Control(
        name,
        field.title or wording.in_words(key),
        field.description or "",
        "group",
        optional=type(None) in members,
        default=wording.SUGGESTED.get(key, None if required else field.default),
        rare=not required and not {key, name} & wording.EVERYDAY,
    )
    if key in wording.DOSE_CHOICES:
        label, hint = wording.DOSE_CHOICES[key]
        return replace(control, label=label, hint=hint, kind="level")
    for member in (field.annotation, *members):
        if isinstance(member, type) and issubclass(member, BaseModel):
            return replace(control, children=controls_of(member, name))
    annotation: Any = Annotated[(field.annotation, None, *field.metadata)]
    return _shaped(control, TypeAdapter(annotation).json_schema())


def _shaped(control: Control, schema: Mapping[str, Any]) -> Control:
    if "anyOf" in schema:
        (schema,) = (member for member in schema["anyOf"] if member["type"] != "null")
    if "enum" in schema:
        options = tuple((value, wording.in_words(value)) for value in schema["enum"])
        return replace(control, kind="choice", options=options)
    if "prefixItems" in schema:
        are_rates = control.key in wording.RATE_PARTS
        kinds: list[Kind] = ["rate" if are_rates else _kind(part) for part in schema["prefixItems"]]
        parts = (
            Control(f"{control.name}.{position}", wording.part(control.name, position), "", kind)
            for position, kind in enumerate(kinds)
        )
        return replace(control, kind="parts", children=tuple(parts))
    if "items" in schema:
        return replace(control, kind=_kind(schema["items"]), listed=True)
    return replace(control, kind=_kind(schema))


def _kind(schema: Mapping[str, Any]) -> Kind:
    if schema["type"] == "number":
        lowest = schema.get("minimum", schema.get("exclusiveMinimum", -1))
        highest = schema.get("maximum", schema.get("exclusiveMaximum", 2))
        return "rate" if lowest >= 0 and highest <= 1 else "number"
    kinds: dict[str, Kind] = {"string": "text", "integer": "integer", "boolean": "flag"}
    return kinds[schema["type"]]
