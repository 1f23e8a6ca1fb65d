"""The pages of a live trial."""

from app.trials.pages import (
    access,
    addenda,
    audit,
    committee,
    confirmations,
    design,
    enrolment,
    entries,
    evidence,
    meetings,
    overview,
    patients,
    slots,
    starting,
)

routers = [
    module.router
    for module in (
        overview,
        starting,
        enrolment,
        patients,
        slots,
        committee,
        meetings,
        addenda,
        evidence,
        entries,
        design,
        audit,
        access,
        confirmations,
    )
]
