"""The pages of a live trial."""

from app.trials.pages import (
    access,
    audit,
    committee,
    design,
    enrolment,
    overview,
    patients,
    starting,
)

routers = [
    module.router
    for module in (overview, starting, enrolment, patients, committee, design, audit, access)
]
