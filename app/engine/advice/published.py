"""The OBD from each arm's totals, as a paper gives them. They may not say who had both outcomes."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

from app.engine.base.participants import DltStatus, Participant, ResponseStatus
from app.engine.base.reasons import Notes
from app.engine.design import Design
from app.engine.rules.base import rate_interval
from app.engine.stage2 import answers
from app.engine.stage2.answers import Obd, StageTwo

_MARGIN_UNSETTLED = "margin_unsettled"


class _Table(NamedTuple):
    """The patients who have both results, in the order of the utilities."""

    dlt_only: int
    neither: int
    both: int
    response_only: int


class Totals(NamedTuple):
    """One level's. The smaller of the two groups of patients is taken to be among the larger."""

    evaluated: int
    dlts: int
    assessed: int
    responses: int
    both: int | None = None

    def tables(self) -> Iterator[_Table]:
        """Those that fit the totals, with `both` at either end of its range unless it is known."""
        size = min(self.evaluated, self.assessed)

        def among_them(events: int, patients: int) -> range:
            return range(max(0, events - (patients - size)), min(events, size) + 1)

        for dlts in among_them(self.dlts, self.evaluated):
            for responses in among_them(self.responses, self.assessed):
                ends = max(0, dlts + responses - size), min(dlts, responses)
                for both in ends if self.both is None else (self.both,):
                    table = dlts - both, size - dlts - responses + both, both, responses - both
                    if min(table) >= 0:
                        yield _Table(*table)

    @property
    def both_range(self) -> tuple[int, int]:
        """The fewest and the most who can have had both a DLT and a response."""
        possible = [table.both for table in self._replace(both=None).tables()]
        return min(possible), max(possible)


@dataclass(frozen=True, kw_only=True)
class ArmFigures(answers.ArmFigures):
    # `utility` is the first of these two, which differ if the totals leave it open.
    utility_range: tuple[float, float]
    # 95% credible intervals, under a uniform prior.
    dlt_interval: tuple[float, float] | None
    response_interval: tuple[float, float] | None


def obd_from_totals(
    design: Design, totals: Mapping[int, Totals]
) -> tuple[Obd, tuple[ArmFigures, ...], bool]:
    """The choice, the arms, and whether the totals settle what the utility rule selects."""
    if design.selection.estimates == "observed" or not design.factors:
        return _from_totals(design, totals)
    observed = design.selection.model_copy(update={"estimates": "observed"})
    obd, arms, settled = _from_totals(design.model_copy(update={"selection": observed}), totals)
    return _without_adjustment(design, obd), arms, settled


def is_margin_settled(obd: Obd) -> bool:
    return all(reason.code != _MARGIN_UNSETTLED for reason in obd.reasons)


def _without_adjustment(design: Design, obd: Obd) -> Obd:
    """Totals do not give the adjusted rates, which matter unless just one arm is acceptable."""
    level, notes, binds = obd.margin_level, design.notes(), design.selection.rule == "margin"
    if level is None:
        return obd
    reasons = tuple(each for each in obd.reasons if each.code != "obd_by_margin")
    why = "Totals cannot give the adjusted response rates, which need each patient's factors."
    if sum(arm.safe and arm.active and arm.patients > 0 for arm in obd.arms) == 1:
        text = f"The margin rule selects {notes.dose(level)}, the only acceptable dose. {why}"
        notes.add("obd_by_margin", text, level)
        return replace(obd, reasons=(*reasons, *notes.reasons))
    text = (
        f"{why} So the margin rule's choice is open. On the observed rates it would be "
        f"{notes.dose(level)}."
    )
    notes.add(_MARGIN_UNSETTLED, text, level)
    return replace(
        obd,
        level=None if binds else obd.level,
        margin_level=None,
        reasons=(*reasons, *notes.reasons),
        warnings=(*obd.warnings, *(notes.reasons if binds else ())),
    )


def _from_totals(
    design: Design, totals: Mapping[int, Totals]
) -> tuple[Obd, tuple[ArmFigures, ...], bool]:
    utilities = design.selection.utilities.in_order

    def worth(table: _Table) -> float:
        return sum(count * utility for count, utility in zip(table, utilities, strict=True))

    worst, best = (
        {level: end(each.tables(), key=worth) for level, each in totals.items()}
        for end in (min, max)
    )
    low, high = _obd(design, totals, worst), _obd(design, totals, best)
    arms = tuple(
        ArmFigures(
            **vars(arm),
            utility_range=(arm.utility, other.utility),
            dlt_interval=rate_interval(arm.dlts, arm.evaluated),
            response_interval=rate_interval(arm.responses, arm.assessed),
        )
        for arm, other in zip(low.arms, high.arms, strict=True)
    )
    chosen = low.utility_level
    if chosen is None or low.arms == high.arms:
        return low, arms, True
    # It is settled if the choice at its worst still beats the others at their best.
    settled = _obd(design, totals, best | {chosen: worst[chosen]}).utility_level == chosen
    notes = design.notes()
    _note_utility(notes, chosen if settled else None)
    reasons = (*(each for each in low.reasons if each.code != "obd_by_utility"), *notes.reasons)
    if settled:
        return replace(low, reasons=reasons), arms, True
    binds = design.selection.rule == "utility"
    warnings = [each for each in low.warnings if each.level == low.margin_level]
    left_open = replace(
        low,
        level=None if binds else low.level,
        utility_level=None,
        reasons=reasons,
        warnings=(*warnings, *(notes.reasons if binds else ())),
    )
    return left_open, arms, False


def _note_utility(notes: Notes, level: int | None) -> None:
    if level:
        text = f"The utility rule selects {notes.dose(level)}, whichever patients had each outcome."
        notes.add("obd_by_utility", text, level)
    else:
        text = "The utility rule's choice turns on which patients had each outcome, "
        notes.add("utility_unsettled", text + "and these counts do not say.")


def _obd(design: Design, totals: Mapping[int, Totals], tables: Mapping[int, _Table]) -> Obd:
    patients, factors = [], (0,) * len(design.factors)
    for level, table in tables.items():
        each, size = totals[level], sum(table)
        dlts = each.dlts - table.dlt_only - table.both
        responses = each.responses - table.response_only - table.both
        outcomes: dict[tuple[DltStatus, ResponseStatus], int] = {
            ("dlt", "no_response"): table.dlt_only,
            ("no_dlt", "no_response"): table.neither,
            ("dlt", "response"): table.both,
            ("no_dlt", "response"): table.response_only,
            ("dlt", "pending"): dlts,
            ("no_dlt", "pending"): each.evaluated - size - dlts,
            ("not_evaluable", "response"): responses,
            ("not_evaluable", "no_response"): each.assessed - size - responses,
        }
        for (dlt, response), count in outcomes.items():
            patient = Participant(level, "randomized", False, dlt, response, False, factors)
            patients += [patient] * count
    stage = StageTwo.from_patients(design, tables, patients)
    arms, stage2 = stage.arms, design.randomization
    # No further result is to come.
    arms.complete = len(patients)
    # BOP2's final test is taken to follow the planned looks that each arm was large enough for.
    for size in stage2.bop2.sizes[:-1] if stage2 and stage2.bop2 else ():
        assessed, evaluated = (
            [size * (size < results) for results in by_arm[: arms.count]]
            for by_arm in (arms.assessed, arms.evaluated)
        )
        stage.tested_at(assessed, evaluated)
    return stage.obd()
