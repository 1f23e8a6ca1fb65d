"""Writes down a simulated trial as it runs in plain Python."""

import math
from dataclasses import dataclass
from typing import Literal

from app.engine.base.counts import NO_PLACE, RANDOMIZED
from app.engine.base.reasons import Notes, Reason, counted
from app.engine.design import Design
from app.engine.stage1.answers import Recommendation, recommendation_from
from app.engine.stage1.escalation import Verdict
from app.engine.stage2 import words
from app.engine.stage2.answers import StageTwo
from app.simulation.course import Room
from app.simulation.rostering import Roster

Kind = Literal[
    "enrolled",
    "turned_away",
    "dlt",
    "response",
    "decision",
    "mtd",
    "arms",
    "look",
    "arm_failed",
    "obd",
]


@dataclass(frozen=True)
class Step:
    day: float
    kind: Kind
    # The patient's number, from 1, for "enrolled", "dlt" and "response".
    patient: int | None = None
    # The patient's level; or the next cohort's, the MTD or the OBD.
    level: int | None = None
    # The arms opened, or those that a look or a failing arm closes.
    levels: tuple[int, ...] = ()
    recommendation: Recommendation | None = None
    reasons: tuple[Reason, ...] = ()
    # The random number that an enrolment was offered.
    draw: float | None = None


class TooLong(Exception):
    """More patients have arrived than the diary was to follow."""


class Diary(Notes):
    """The rules add their reasons as they go; each entry takes those given since the last."""

    def __init__(
        self,
        design: Design,
        room: Room,
        most_arrivals: float = math.inf,
        roster: Roster | None = None,
    ) -> None:
        super().__init__(design.dose_names, design.names)
        self.room, self.stage2 = room, StageTwo(design, room.arms)
        self.steps: list[Step] = []
        self._most_arrivals, self._roster = most_arrivals, roster

    def day(self, day: int) -> str:
        return f"day {day}"

    def arrival(self, assignment: int, draw: float) -> None:
        course = self.room.course
        if course.arrival >= self._most_arrivals:
            raise TooLong
        if assignment == NO_PLACE:
            if self.room.stage.ended:
                self.add("stage1_ended", "Stage 1 has ended, and stage 2 is not yet open.")
            reasons = self._taken()
            # A long wait turns thousands away, all for the same reasons.
            if self.steps and self.steps[-1].reasons == reasons:
                reasons = self.steps[-1].reasons
            self.steps.append(Step(course.day, "turned_away", reasons=reasons))
            return
        patient = self.room.patients[course.enrolled - 1]
        if assignment == RANDOMIZED:
            by = self._roster.balancing if self._roster else None
            words.drawn(self, self.stage2.allocation, self.room.arms, patient.arm, draw, by)
        number, level, reasons = course.enrolled, int(patient.level), self._taken()
        self.steps.append(Step(course.day, "enrolled", number, level, reasons=reasons, draw=draw))

    def decision(self, verdict: Verdict) -> None:
        advice = recommendation_from(verdict, self.room.stage.levels, self)
        level = advice.next_level if advice.action == "go_on" else None
        day, reasons = self.room.course.day, self._taken()
        self.steps.append(Step(day, "decision", None, level, (), advice, reasons))

    def mtd(self) -> None:
        course = self.room.course
        day = max(course.day, course.last_result_day)
        self.steps.append(Step(day, "mtd", level=int(course.mtd) or None, reasons=self._taken()))

    def arms(self, opening: float) -> None:
        arms = self.room.arms
        reused, left = int(sum(arms.reused[: arms.count])), int(self.stage2.places_left)
        text = (
            f"{counted(reused, 'patient')} from stage 1 count toward stage 2; {left} are to come."
        )
        stage2 = self.stage2.design.randomization
        assert stage2 is not None
        self.add("arms_opened", text, None, reused, sum(stage2.planned_sizes(arms.count)))
        day, levels = max(opening, *(step.day for step in self.steps)), arms.level[: arms.count]
        self.steps.append(Step(day, "arms", levels=tuple(levels), reasons=self._taken()))

    def look(self) -> None:
        if look := StageTwo(self.stage2.design, self.room.arms).look():
            day = self.room.course.day
            self.steps.append(Step(day, "look", levels=look.close_levels, reasons=look.reasons))

    def arm_failed(self, arm: int) -> None:
        arms = self.room.arms
        words.failing(self, self.stage2.design, arms, arm)
        closing = tuple(arms.level[k] for k in range(arm, arms.count) if not arms.closed[k])
        day = self.room.course.day
        self.steps.append(Step(day, "arm_failed", levels=closing, reasons=self._taken()))

    def obd(self) -> None:
        rows = self._roster.rows[: self.room.course.members] if self._roster else None
        obd = StageTwo(self.stage2.design, self.room.arms).obd(rows)
        day = max(self.room.course.end_day, *(step.day for step in self.steps))
        self.steps.append(Step(day, "obd", level=obd.level, reasons=obd.reasons))

    def _taken(self) -> tuple[Reason, ...]:
        taken, self.reasons = tuple(self.reasons), []
        return taken
