"""What the design form asks for while someone types, on whichever page it is."""

from fastapi import Request, Response

from app.accounts.dependencies import SignedIn
from app.engine.advice.cautions import cautions
from app.engine.advice.tables import desirability_table, pending_table
from app.engine.base.reasons import numbered
from app.engine.design import Design
from app.engine.rules.base import TableRow
from app.engine.stage1.answers import StageOne, first_cohort
from app.errors import Invalid
from app.plans.side_jobs.limits import are_quick, limits_of
from app.reports import charts
from app.web.design_form import layout, read_design
from app.web.design_form.prior import empty_prior_warnings
from app.web.design_form.translation import read_skeleton
from app.web.forms import PostedForm
from app.web.routing import Router
from app.web.templating import render

router = Router(prefix="/design-form")

_CHART_WIDTH = 370
_MOST_ROWS = 60
# Patients at a level, in the tables of which the protocol has the rest.
_MOST_TREATED, _LARGEST_GRID = 6, 6


@router.post("/preview")
def preview(request: Request, _: SignedIn, form: PostedForm) -> Response:
    design = read_design(form)
    if design is None:
        return render(request, "design_form/faults.html", form=form, status_code=200)
    rule = design.escalation.rule
    prior = StageOne.from_patients(design, (), first_cohort(design)) if rule.has_model else None
    rows, size = _decision_rows(design), design.escalation.cohort_size
    return render(
        request,
        "design_form/preview.html",
        design=design,
        cautions=cautions(design),
        named=design.names != numbered(design.levels),
        limits=limits_of(design) if are_quick(design) else None,
        rows=rows,
        whole_cohorts=[row for row in rows if row.patients % size == 0],
        pending_rows=pending_table(design, _MOST_TREATED),
        desirabilities=desirability_table(design, size if size <= _LARGEST_GRID else 0),
        prior=prior,
        prior_warnings=empty_prior_warnings(form),
        contour=prior and charts.trade_off_contour(prior, width=_CHART_WIDTH),
        curve=prior and charts.prior_curve(design, width=_CHART_WIDTH),
    )


@router.post("/skeleton")
def skeleton(request: Request, _: SignedIn, form: PostedForm) -> Response:
    controls = layout.RULE_SETTINGS.get(form.value(layout.RULE.name), ())
    control = next((control for control in controls if control.key == "skeleton"), None)
    if control is None:
        raise Invalid("This escalation rule has no skeleton.")
    if rates := read_skeleton(form):
        form.set(control.name, dict(control.typed(rates))[control.name])
    return render(request, "design_form/skeleton.html", form=form, item=control)


def _decision_rows(design: Design) -> list[TableRow]:
    """Up to the most results that one level can have."""
    most = design.escalation.max_patients + (design.backfill.cap if design.backfill else 0)
    return design.escalation.rule.table(min(most, _MOST_ROWS))
