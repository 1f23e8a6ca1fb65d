"""EffTox's prior helper, on the design form and over REST."""

from typing import Annotated

from fastapi import Body, Request, Response

from app.accounts.dependencies import BearerUser, SignedIn
from app.engine.rules.efftox_prior import Prior, PriorGuesses, fit_prior
from app.errors import Invalid
from app.plans.api.examples import reply
from app.web.design_form.doses import read_ladder
from app.web.design_form.prior import fill_prior
from app.web.forms import PostedForm
from app.web.problems import problem_responses
from app.web.routing import Router
from app.web.templating import render

page_router = Router()
api_router = Router(tags=["Calculator"], responses=problem_responses(403))

GUESSES = {
    "doses": [1, 2, 4, 6.6, 10],
    "dlt_rates": [0.02, 0.04, 0.06, 0.08, 0.1],
    "response_rates": [0.2, 0.4, 0.6, 0.8, 0.9],
}
FITTED = {
    "prior_means": [-7.9596, 1.5492, 0.7342, 3.4212, 0.0, 0.0],
    "prior_sds": [3.5488, 3.5016, 2.5321, 2.455, 0.2, 1.0],
    "dlt_rates": [0.0474, 0.0236, 0.0268, 0.0628, 0.121],
    "response_rates": [0.2083, 0.3628, 0.6496, 0.7993, 0.8581],
    "warnings": [],
}


@page_router.post("/design-form/prior")
def fit_on_the_form(request: Request, _: SignedIn, form: PostedForm) -> Response:
    warnings = fill_prior(form, read_ladder(form)["doses"])
    return render(request, "design_form/prior.html", form=form, warnings=warnings, status_code=200)


@api_router.post(
    "/efftox-priors",
    summary="Fit EffTox's prior to guessed rates",
    responses=reply(FITTED)
    | problem_responses(Invalid.field("dlt_rates", "needs 5 values, one for each dose, not 4")),
)
def fit_efftox_prior(
    _: BearerUser,
    guesses: Annotated[PriorGuesses, Body(openapi_examples={"five_doses": {"value": GUESSES}})],
) -> Prior:
    """The twelve numbers for `escalation.rule`. Nothing is stored."""
    return fit_prior(guesses)
