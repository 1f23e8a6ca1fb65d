"""Whether a mapping fits its project and the trial's design."""

from collections.abc import Iterator, Sequence

from app.engine.base.faults import Fault
from app.engine.design import Design
from app.exchange.imports.report import ImportQuestion
from app.exchange.redcap import outputs
from app.exchange.redcap.doses import ask_about_unit
from app.exchange.redcap.entry_items import NEEDED, all_items, leads
from app.exchange.redcap.items import PARTS, Item, relabelling
from app.exchange.redcap.mapping import DOSE_OUTPUTS, FieldMapping, FieldSource, FieldTarget, Output
from app.exchange.redcap.project import GROUP, Project, form_label
from app.exchange.redcap.questions import Questions
from app.trials.dosing.rostering import balances_sites
from app.trials.record.evidence import Measure

_UNKNOWN = "is not a field of this project"
_NO_FORM = "must be an event that has the form “{}”"


def mapping_faults(
    mapping: FieldMapping, project: Project, design: Design, measures: Sequence[Measure] = ()
) -> list[Fault]:
    items, form = all_items(design, measures), mapping.enrolment_form
    if form not in project.forms:
        return [Fault("enrolment_form", "is not a form of this project")]
    if not _has_form(project, form, mapping.enrolment_event):
        return [Fault("enrolment_event", _NO_FORM.format(form_label(form)))]
    faults = list(_missing(mapping, design))
    for key, source in mapping.read.items():
        if key in items:
            faults += _source_faults(items[key], source, project)
        else:
            faults.append(Fault(f"read.{key}", f"is not one of: {', '.join(items)}"))
    for output, target in mapping.write.items():
        faults += _target_faults(output, target, mapping, project, design)
    return faults or [
        *_date_faults(mapping, project),
        *_schedule_faults(mapping, project, design),
        *_entry_faults(mapping, project),
        *(
            Fault(f"answers.{question.id}", "needs an answer")
            for question in dictionary_questions(mapping, project, design)
            if question.id not in mapping.answers
        ),
    ]


def dictionary_questions(
    mapping: FieldMapping, project: Project, design: Design
) -> list[ImportQuestion]:
    questions, source = Questions(mapping.answers), mapping.read.get("dose_received")
    if source and source.field in project.named:
        ask_about_unit(project.named[source.field], design, questions)
    return list(questions.asked.values())


def _entry_faults(mapping: FieldMapping, project: Project) -> Iterator[Fault]:
    """An entry of evidence comes from one repeat of one form."""
    read = mapping.read
    forms = {key: project.named[source.field].form for key, source in read.items()}
    for holds, needed in NEEDED.items():
        parts = [key for key in read if key.startswith(f"{holds}.")]
        led = [key for each, key in leads(mapping) if each == holds]
        if parts and (not led or any(f"{holds}.{name}" in read for name in needed)):
            for key in (f"{holds}.{name}" for name in needed):
                if key not in read:
                    yield Fault(f"read.{key}.field", "is required with the rest of its form")
        for key in parts if led else ():
            same_form = [lead for lead in led if forms[lead] == forms[key]]
            if not same_form or (
                key.endswith(".measure") and forms[key] != forms.get(f"{holds}.value", forms[key])
            ):
                yield Fault(f"read.{key}.field", "must be on the same form as the rest")
            elif read[key].event not in (None, *(read[lead].event for lead in same_form)):
                yield Fault(f"read.{key}.event", "must be the same as that of the rest")
        visits = forms.get("measurements.visit")
        if holds == "measurements" and not project.events and any(forms[k] != visits for k in led):
            text = "is required on each measure's form, since the project has no events"
            yield Fault("read.measurements.visit.field", text)


def _has_form(project: Project, form: str, event: str | None) -> bool:
    return bool(project.events_with(form, event)) if project.events else event is None


def _missing(mapping: FieldMapping, design: Design) -> Iterator[Fault]:
    if "enrolled_on" not in mapping.read:
        yield Fault("read.enrolled_on.field", "is required")
    for factor in design.factors if design.randomization else ():
        if f"factors.{factor.name}" not in mapping.read:
            text = "is required, since nobody is randomized with a missing factor"
            yield Fault(f"read.factors.{factor.name}.field", text)
    if balances_sites(design) and "site" not in mapping.read:
        yield Fault("read.site.field", "is required, since stage 2 balances the arms by site")
    if "dlt" in mapping.read and "dlt_assessed_on" not in mapping.read:
        text = "is required, to show that “no DLT” was found after the window had ended"
        yield Fault("read.dlt_assessed_on.field", text)
    if not mapping.write.keys() & DOSE_OUTPUTS:
        yield Fault("write.dose.field", "is required, unless the level or a name is written")


def _source_faults(item: Item, source: FieldSource, project: Project) -> Iterator[Fault]:
    path, field = f"read.{item.key}", project.named.get(source.field)
    if field is None:
        yield Fault(f"{path}.field", _UNKNOWN)
        return
    if not item.fits(field):
        text = "must be a field validated as a date" if item.kind == "date" else None
        yield Fault(f"{path}.field", text or "cannot be read from a field of this type")
        return
    if field.name != GROUP and not _has_form(project, field.form, source.event):
        yield Fault(f"{path}.event", _NO_FORM.format(form_label(field.form)))
    for choice in item.choices_in(field):
        if choice.code not in source.codes:
            yield Fault(f"{path}.codes.{choice.code}", "needs a meaning")
        elif field.name != GROUP and (change := relabelling(item, source, field, choice.code)):
            yield Fault(f"{path}.codes.{choice.code}", f"{change}: check its meaning")
    if source.labels and not field.coded:
        yield Fault(f"{path}.field", "has lost the choices that it was mapped with: check it")
    for code, meaning in source.codes.items():
        if item.meanings and meaning not in (None, *item.meanings):
            yield Fault(f"{path}.codes.{code}", f"must be one of: {', '.join(item.meanings)}")


def _date_faults(mapping: FieldMapping, project: Project) -> Iterator[Fault]:
    """A result, its date and its details come from one row, so that repeats cannot be mixed up."""
    for part, key in PARTS.items():
        result, source = mapping.read.get(key), mapping.read.get(part)
        if source and not result:
            what = "its date is" if part.endswith("_assessed_on") else "a detail of it is"
            yield Fault(f"read.{key}.field", f"is required if {what} mapped")
        elif source and result:
            if project.named[source.field].form != project.named[result.field].form:
                yield Fault(f"read.{part}.field", "must be on the same form as its result")
            elif source.event not in (None, result.event):
                yield Fault(f"read.{part}.event", "must be the same as its result's")


def _schedule_faults(mapping: FieldMapping, project: Project, design: Design) -> Iterator[Fault]:
    fields = {output: project.named[target.field] for output, target in mapping.write.items()}
    for level in range(1, design.levels + 1):
        if doubt := outputs.left_in_doubt(level, fields, design):
            yield Fault("write.dose.field", doubt)
            return


def _target_faults(
    output: Output, target: FieldTarget, mapping: FieldMapping, project: Project, design: Design
) -> Iterator[Fault]:
    path, field = f"write.{output}", project.named.get(target.field)
    others = [t.field for key, t in mapping.write.items() if key != output]
    if field is None or field.name == GROUP:
        yield Fault(f"{path}.field", _UNKNOWN)
    elif field.name == project.identifier:
        yield Fault(f"{path}.field", "must not be the record's identifier")
    elif field.name in (*others, *(source.field for source in mapping.read.values())):
        yield Fault(f"{path}.field", "must be a field that is used for nothing else")
    elif obstacle := next(outputs.obstacles(output, field, design), None):
        yield Fault(f"{path}.field", obstacle)
    elif problem := _place_problem(field.form, target.event, mapping, project):
        yield Fault(f"{path}.{'event' if project.events else 'field'}", problem)


def _place_problem(
    form: str, event: str | None, mapping: FieldMapping, project: Project
) -> str | None:
    if not _has_form(project, form, event):
        return _NO_FORM.format(form_label(form))
    enrolments = project.events_with(mapping.enrolment_form, mapping.enrolment_event)
    for enrolment in [*enrolments] if enrolments else (None,):
        home = enrolment.name if enrolment else None
        written = event or project.event_for(form, home)
        if enrolment:
            found = project.events_with(form, written)
            if not found:
                return _NO_FORM.format(form_label(form))
            if found[0].arm != enrolment.arm:
                return "must be in the enrolment's arm, or REDCap would add the record to another"
        beside = form == mapping.enrolment_form and written == home
        if not beside and project.is_repeating(form, written):
            return "must not be one where this form repeats, unless it is the enrolment form"
    return None
