"""The pages of a live trial."""

from app.trials.pages import (
    access,
    audit,
    committee,
    design,
    enrolment,
    overview,
    patients,
    slots,
    starting,
)

routers = [
    module.router
    for module in (overview, starting, enrolment, patients, slots, committee, design, audit, access)
]
