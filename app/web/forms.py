"""A form's typed values and their errors, so that it can be shown again with nothing lost."""

import datetime
import re
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Annotated, Any, TypeVar

from fastapi import Depends, Request
from pydantic import ValidationError
from starlette.datastructures import FormData, UploadFile

from app import typed
from app.engine.base.faults import Fault, faults_from
from app.errors import BardError, Invalid, Refused, Throttled, TooLarge

# The largest form is a plan's grid: 50 scenarios of 30 levels, with several rates each.
_MOST_FIELDS = 20_000
UPLOAD_LIMIT = 10 * 1024 * 1024
Parsed = TypeVar("Parsed")


@dataclass(frozen=True)
class Upload:
    filename: str
    content: bytes


class Form:
    """The readers return None and note an error when a value is missing or unreadable."""

    def __init__(self, values: Mapping[str, Any] | None = None, *, prefix: str = "field") -> None:
        self.typed: dict[str, list[str]] = {}
        self.uploads: dict[str, Upload] = {}
        self._files: dict[str, list[Upload]] = {}
        self.errors: list[Fault] = []
        self.prefix = prefix
        self._labels: dict[str, str] = {}
        for name, value in (values or {}).items():
            self.set(name, value)

    def set(self, name: str, value: Any) -> None:
        items = value if isinstance(value, list | tuple | set | frozenset) else [value]
        self.typed[name] = [_as_typed(item) for item in items]

    def value(self, name: str) -> str:
        """Exactly what was typed."""
        return (self.values(name) or [""])[-1]

    def values(self, name: str) -> list[str]:
        return self.typed.get(name, [])

    def read(
        self, name: str, parse: Callable[[str], Parsed], *, required: bool = True
    ) -> Parsed | None:
        text = self.value(name).strip()
        if not text:
            if required:
                self.add_error(name, "is required")
            return None
        try:
            return parse(text)
        except ValueError as error:
            self.add_error(name, str(error))
            return None

    def text(self, name: str, *, required: bool = True) -> str:
        return self.read(name, str, required=required) or ""

    def number(self, name: str, *, required: bool = True) -> float | None:
        return self.read(name, typed.parse_number, required=required)

    def rate(self, name: str, *, required: bool = True) -> float | None:
        return self.read(name, typed.parse_rate, required=required)

    def integer(self, name: str, *, required: bool = True) -> int | None:
        return self.read(name, typed.parse_integer, required=required)

    def date(self, name: str, *, required: bool = True) -> datetime.date | None:
        return self.read(name, typed.parse_date, required=required)

    def flag(self, name: str) -> bool:
        return self.value(name) == "yes"

    def choice(self, name: str, options: Collection[str], *, required: bool = True) -> str | None:
        if self.value(name) in options:
            return self.value(name)
        if required or self.value(name):
            self.add_error(name, "must be chosen from the options")
        return None

    def upload(self, name: str, *, required: bool = True) -> Upload | None:
        if required and name not in self.uploads:
            self.add_error(name, "is required")
        return self.uploads.get(name)

    def attach(self, name: str, upload: Upload) -> None:
        self.uploads[name] = upload
        self._files.setdefault(name, []).append(upload)

    def files(self, name: str) -> list[tuple[str, bytes]]:
        """The names and contents of a field that takes several. Call it within `catching`."""
        files = [(each.filename, each.content) for each in self._files.get(name, [])]
        if sum(len(content) for _, content in files) > UPLOAD_LIMIT:
            raise TooLarge("The files are together larger than the limit of 10 MB.")
        return files

    def add_error(self, name: str, message: str) -> None:
        """A message that starts in lower case is shown after the field's label.

        A field keeps its first error. The name "" is for the form as a whole.
        """
        if not (name and any(fault.field == name for fault in self.errors)):
            self.errors.append(Fault(name, message))

    def check(self) -> None:
        """Leaves a `catching` block if any value could not be read."""
        if self.errors:
            raise Invalid.fields(self.errors)

    @contextmanager
    def catching(self, rename: Mapping[str, str] | None = None) -> Iterator[None]:
        """Turns what a command refuses into this form's errors."""
        try:
            yield
        except (ValidationError, Invalid, Refused, Throttled, TooLarge) as error:
            if isinstance(error, BardError):
                faults = error.faults or [Fault("", error.message)]
            else:
                faults = faults_from(error)
            for fault in faults:
                if fault not in self.errors:
                    self.add_error((rename or {}).get(fault.field, fault.field), fault.message)

    # The rest serves the macros of shared/forms.html.

    def field_id(self, name: str) -> str:
        return f"{self.prefix}-" + re.sub(r"[^A-Za-z0-9_]", _id_letter, name)

    def show(self, name: str, label: str) -> str:
        """Notes that the page has this field, for the summary to link to; returns its id."""
        self._labels[name] = label
        return self.field_id(name)

    def error(self, name: str) -> str:
        return " ".join(self._sentence(item) for item in self.errors if self._home(item) == name)

    def summary(self) -> list[tuple[str | None, str]]:
        """Each error's field id, if that field is on the page, and its sentence."""
        return [
            (self.field_id(home) if (home := self._home(fault)) else None, self._sentence(fault))
            for fault in self.errors
        ]

    def _home(self, fault: Fault) -> str:
        """The field that shows a fault: `doses.2` belongs to `doses` unless it has its own."""
        name = fault.field
        while name and name not in self._labels:
            name = name.rpartition(".")[0]
        return name

    def _sentence(self, fault: Fault) -> str:
        # A whole sentence may begin with an identifier, which must stay as it was typed.
        if not fault.message[:1].islower() or (not fault.field and fault.message.endswith(".")):
            return fault.message
        words = [part for part in fault.field.split(".") if not part.isdigit()] or [""]
        label = self._labels.get(self._home(fault)) or words[-1].replace("_", " ")
        sentence = f"{label}{':' if label.endswith('?') else ''} {fault.message}".strip()
        return sentence[0].upper() + sentence[1:].replace("?:", "?") + "." * (sentence[-1] != ".")


def _id_letter(match: re.Match[str]) -> str:
    return "-" if match[0] == "." else f"-x{ord(match[0]):x}-"


def _as_typed(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return "" if value is None else str(value)


async def form_data(request: Request) -> FormData:
    return await request.form(max_fields=_MOST_FIELDS)


async def _posted(request: Request) -> Form:
    form = Form()
    for name, value in (await form_data(request)).multi_items():
        if not isinstance(value, UploadFile):
            if name != "csrf_token":
                form.typed.setdefault(name, []).append(value)
        elif value.filename or value.size:
            form.attach(name, Upload(value.filename or "", await value.read()))
    return form


async def _queried(request: Request) -> Form:
    return Form({name: request.query_params.getlist(name) for name in request.query_params})


PostedForm = Annotated[Form, Depends(_posted)]
QueryForm = Annotated[Form, Depends(_queried)]
