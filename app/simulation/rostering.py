"""Stage 2's roster in a simulated trial, with the patients' sites. Most designs have none."""

from typing import NamedTuple

import numpy as np

from app.engine.base.compiled import Floats, jitable
from app.engine.base.counts import Arms
from app.engine.design import Design
from app.engine.stage2 import adjusted, balancing, randomization, roster, selection
from app.engine.stage2.randomization import Allocation
from app.engine.stage2.roster import ARM, FIRST_FACTOR, RESPONSE, SITE, SLOT, Rows
from app.engine.stage2.selection import Criteria
from app.simulation import chance
from app.simulation.patients import Patient
from app.simulation.plan import Population


class Roster(NamedTuple):
    rows: Rows
    balancing: balancing.Balancing
    adjusts: bool
    model: adjusted.Model
    # The share of patients at each site and those before it.
    sites_up_to: Floats


def roster_of(population: Population, design: Design, size: int, compiled: bool) -> Roster | None:
    if not roster.is_needed(design):
        return None
    return Roster(
        roster.zeros((size, FIRST_FACTOR + len(design.factors)), int, compiled),
        balancing.balancing_of(design, compiled),
        design.selection.estimates == "adjusted",
        adjusted.model_of(design, compiled),
        np.cumsum(population.sites) / sum(population.sites),
    )


@jitable
def site_of(kept: Roster, key: np.uint64, patient: Patient) -> int:
    """From 1."""
    number, site = chance.uniform(key, patient.arrival, chance.SITE), 1
    while site < len(kept.sites_up_to) and number >= kept.sites_up_to[site - 1]:
        site += 1
    return site


@jitable
def add_row(kept: Roster | None, member: int, key: np.uint64, patient: Patient) -> None:
    """With what is known before the patient has an arm."""
    if kept is not None:
        row = kept.rows[member]
        row[SLOT], row[SITE] = 0, site_of(kept, key, patient)
        for factor in range(len(row) - FIRST_FACTOR):
            row[FIRST_FACTOR + factor] = patient.factors[factor]


@jitable
def complete_row(kept: Roster | None, member: int, patient: Patient) -> None:
    if kept is not None:
        kept.rows[member][ARM], kept.rows[member][RESPONSE] = patient.arm, patient.response


@jitable
def draw_arm(
    kept: Roster | None,
    allocation: Allocation,
    arms: Arms,
    member: int,
    patient: Patient,
    draw: float,
) -> int:
    # numba drops a block only if this is its whole condition.
    if kept is not None:  # noqa: SIM102
        if kept.balancing.method != balancing.FROM_COUNTS:
            balancing.allocate(kept.balancing, arms, kept.rows, int(member), draw)
            return kept.rows[member][ARM]
    return randomization.draw_arm(allocation, arms, patient.factors, draw)


@jitable
def by_margin(kept: Roster | None, criteria: Criteria, arms: Arms, members: int) -> int:
    if kept is not None:  # noqa: SIM102
        if kept.adjusts:
            adjusted.fit(kept.model, kept.rows, int(members), arms.count)
            return selection.by_adjusted_margin(criteria, arms, kept.model.rates)
    return selection.by_margin(criteria, arms)
