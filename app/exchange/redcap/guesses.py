"""A first mapping, from the names and labels in the data dictionary. A person confirms it."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import lru_cache

from app.engine.design import Design
from app.exchange.columns import DLT_DETAILS
from app.exchange.evidence.values import named_measure
from app.exchange.redcap import outputs
from app.exchange.redcap.entry_items import MEASURES, NEEDED, entry_items
from app.exchange.redcap.items import AFTER_ENROLMENT, Item, is_unused, items_of, meaning_of
from app.exchange.redcap.mapping import FieldMapping, FieldSource, FieldTarget
from app.exchange.redcap.project import GROUP, Project, ProjectField
from app.tables.table import plain_words
from app.trials.record.evidence import Measure

_FILLERS = frozenset({"of", "the", "a", "for", "to", "did", "does", "has", "have", "is", "was"})
# A looser match would take a patient's name, the site of a tumour, or a later cycle's dose.
_EXACT_ONLY = ("subject_id", "site", "ready", "dose_received", "first_dose_on", *DLT_DETAILS)


def guess_mapping(
    project: Project, design: Design, measures: Sequence[Measure] = ()
) -> FieldMapping:
    items = {key: item for key, item in items_of(design).items() if not is_unused(key, design)}
    free = list(project.fields[1:])
    found: dict[str, ProjectField] = {}
    written = {}
    for output, wanted in outputs.OUTPUTS.items():
        able = [f for f in free if not any(outputs.obstacles(output, f, design))]
        if field := _best(wanted.names, able, exact=True):
            written[output] = field
            free.remove(field)
    # Exact matches first, so that a loose one cannot take another item's field.
    for exact in (True, False):
        for key, item in items.items():
            able = [f for f in free if item.fits(f)]
            if key not in found and (field := _best(item.names, able, exact or key in _EXACT_ONLY)):
                found[key] = field
                free.remove(field)
    for key in DLT_DETAILS.keys() & found.keys():
        if "dlt" not in found or found[key].form != found["dlt"].form:
            del found[key]
    for key in ("dlt", "response"):
        dates = [f for f in free if key in found and f.form == found[key].form and f.is_date]
        if len(dates) == 1:
            found.setdefault(f"{key}_assessed_on", dates[0])
    if "dlt_onset_on" in found:
        # The form's only date, perhaps.
        found.setdefault("dlt_assessed_on", found["dlt_onset_on"])
    if project.groups and "site" not in found:
        found["site"] = project.named[GROUP]

    named = [form for form in project.forms if re.search("enrol|regist|randomi", form)]
    form = found["enrolled_on"].form if "enrolled_on" in found else [*named, *project.forms][0]
    return FieldMapping(
        enrolment_form=form,
        enrolment_event=_first_event(project, form),
        read={
            key: FieldSource(
                field=found[key].name,
                event=None if key in AFTER_ENROLMENT else _first_event(project, found[key].form),
                codes=guess_codes(item, found[key]),
            )
            for key, item in items.items()
            if key in found
        }
        | _guess_entries(project, measures),
        write={
            output: FieldTarget(
                field=field.name,
                event=None if field.form == form else _first_event(project, field.form),
            )
            for output, field in written.items()
        },
    )


def guess_codes(item: Item, field: ProjectField) -> dict[str, str | None]:
    """By label and never by code: 1 is Yes in one project and No in the next."""
    codes: dict[str, str | None] = {}
    for choice in item.choices_in(field):
        with suppress(ValueError):
            codes[choice.code] = meaning_of(item, field, choice.label)
    return codes


def _guess_entries(project: Project, measures: Sequence[Measure]) -> dict[str, FieldSource]:
    """Only from the one form that recurs and has all that an entry needs."""
    items, found = entry_items(measures), dict[str, ProjectField]()
    for measure in measures:
        able = (f for f in project.fields if items[MEASURES + measure.name].fits(f))
        named = [f for f in able if (named_measure(f.label, measures) or [None])[0] is measure]
        if len(named) == 1 and project.events:
            found[MEASURES + measure.name] = named[0]
    recurring = [
        form
        for form in project.forms
        if len(events := project.events_with(form)) > 1
        or project.is_repeating(form, events[0].name if events else None)
    ]
    for holds, needed in NEEDED.items():
        able_forms = []
        for form in recurring:
            parts = {
                key: field
                for key, item in items.items()
                if key.startswith(f"{holds}.")
                and (field := _best(item.names, filter(item.fits, project.on_form[form]), True))
            }
            if all(f"{holds}.{name}" in parts for name in needed):
                able_forms.append(parts)
        found |= able_forms[0] if len(able_forms) == 1 else {}
    return {
        key: FieldSource(field=field.name, codes=guess_codes(items[key], field))
        for key, field in found.items()
    }


def _first_event(project: Project, form: str) -> str | None:
    """None if there is no choice to make, or if each arm has the form."""
    events = project.events_with(form)
    return events[0].name if len(events) > 1 and len({e.arm for e in events}) == 1 else None


@lru_cache(maxsize=1024)
def _words(text: str) -> frozenset[str]:
    return frozenset(plain_words(text).split()) - _FILLERS


def _best(names: Sequence[str], fields: Iterable[ProjectField], exact: bool) -> ProjectField | None:
    """A tie is left for the person to settle."""
    wanted = [words for name in names if (words := _words(name))]
    ranked: dict[tuple[int, int], list[ProjectField]] = {}
    for field in fields:
        spellings = _words(field.name), _words(re.split(r"[(\[]", field.label)[0])
        ranks = [
            (len(spelling - words), position)
            for position, words in enumerate(wanted)
            for spelling in spellings
            if (words == spelling if exact else words <= spelling)
        ]
        if ranks:
            ranked.setdefault(min(ranks), []).append(field)
    best = ranked[min(ranked)] if ranked else []
    return best[0] if len(best) == 1 else None
