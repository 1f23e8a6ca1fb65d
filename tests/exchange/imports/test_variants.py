"""A file as people save it imports the same as the clean one."""

import csv
import io
import re
from datetime import date

import pytest
import xlsxwriter

from app.exchange.imports.template import template
from tests.exchange.samples import HEADER, ISO, STAGE_1, dated, entered, facts
from tests.support.trials import Scenario

ROWS = STAGE_1.removeprefix(HEADER)


def typed_in_excel():
    output = io.BytesIO()
    with xlsxwriter.Workbook(output, {"in_memory": True}) as book:
        sheet = book.add_worksheet()
        sheet.merge_range("A1:F1", "Synthetic trial")
        padded, day = (book.add_format({"num_format": code}) for code in ("000", "dd/mm/yy"))
        for row, texts in enumerate(csv.reader(io.StringIO(STAGE_1)), 2):
            for column, text in enumerate(texts):
                if re.fullmatch(ISO, text):
                    sheet.write(row, column, date.fromisoformat(text), day)
                elif re.fullmatch(r"[\d.]+", text):
                    sheet.write(row, column, float(text), None if column else padded)
                else:
                    sheet.write(row, column, text)
    return output.getvalue()


VARIANTS = {
    "Windows-1252, semicolons": STAGE_1.replace(",", ";").replace(".", ",").encode("cp1252"),
    "UTF-16, tabs": STAGE_1.replace(",", "\t").encode("utf-16"),
    "title and empty rows": "\ufeffSynthetic trial\nSite,all\n\n" + STAGE_1.replace("\n", "\n\n"),
    "letter case": STAGE_1.upper().replace("ZÜRICH", "Zürich").replace("NORTH", "North"),
    "Y and 0": re.sub("(?i),no,", ",0,", re.sub("(?i),yes,", ",Y,", STAGE_1)),
    "units": re.sub(r",(10|20|50),(no|yes)", r",\1 mg,\2", STAGE_1),
    "levels": STAGE_1.replace("Dose", "Dose level")
    .replace(",10,", ",DL1,")
    .replace(",20,", ",Level 2,")
    .replace(",50,", ",3,"),
    "amounts under Dose level": STAGE_1.replace("Dose", "Dose level"),
    "named months": dated("%d-%b-%y"),
    "times": dated("%Y-%m-%d 00:00:00"),
    "newest first": HEADER + "".join(reversed(ROWS.splitlines(keepends=True))),
    "NA for nothing": re.sub(r"(?<=,)(?=[,\n])", "NA", STAGE_1),
    "Backfill as a cohort": STAGE_1.replace("Backfill,", ",Backfill").replace("Escalation", ""),
    "no cohorts": STAGE_1.replace("Cohort", "Unread"),
    "other headings": "SUBJID,Enrollment Date,Centre,Patient type,Cohort #,Dose (mg),"
    "prior_therapy,Age (years),DLT?,DLT date,BOR,Response date\n" + ROWS,
    "Excel": typed_in_excel(),
    "the template": template(Scenario().state, "template.csv")[0].decode("utf-8-sig")
    + re.sub(r"(?m)^((?:[^,]*,){6})((?:[^,]*,){2})", r"\1,\2,", ROWS),
}


@pytest.mark.parametrize("content", VARIANTS.values(), ids=VARIANTS)
def test_a_variant_imports_as_the_clean_file(content):
    trial, report = entered(content)
    assert report.problems == []
    assert facts(trial.state) == facts(entered(STAGE_1)[0].state)


@pytest.mark.parametrize(
    ("layout", "order"), [("%d.%m.%Y", "day_first"), ("%m/%d/%y", "month_first")]
)
def test_dates_in_either_order_once_it_is_given(layout, order):
    assert [problem.field for problem in entered(dated(layout))[1].problems] == ["date_order"]
    trial, _ = entered(dated(layout), date_order=order)
    assert facts(trial.state) == facts(entered(STAGE_1)[0].state)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (STAGE_1.replace("Dose", "Dose (mg/kg)"), "must be a dose in mg"),
        (STAGE_1.replace("Response,", "DLT,"), "DLT could be in “DLT” and “DLT”"),
        (STAGE_1.replace("Subject", "Who"), "Choose the column that identifies"),
        (STAGE_1.replace("70,Yes", "70,#N/A"), "Row 9, column I"),
    ],
)
def test_a_doubtful_file_is_refused_with_its_cause(content, cause):
    assert cause in entered(content)[1].problems[0].message


def test_a_column_that_could_be_doses_or_levels_is_asked_about():
    content, ladder = "Subject,Enrolled on,Dose level\nA,2024-01-02,3", [1, 3, 10]
    report = entered(content, Scenario(doses=ladder))[1]
    assert report.problems[0].message == "“Dose level” could hold doses or levels. Say which."
    for key, level in (("dose", 2), ("dose_level", 3)):
        trial, _ = entered(content, Scenario(doses=ladder), columns={key: "dose level"})
        assert trial.level_of("A") == level


def test_a_grade_2_toxicity_ends_titration():
    content = "Subject,Enrolled on,Dose,DLT,Grade 2\nA,2024-01-02,10,No,Yes\nB,2024-02-05,20,No,{}"
    for answer, decision_due in (("No", True), ("Yes", False)):
        trial, _ = entered(content.format(answer), Scenario(escalation={"titration": {}}))
        assert (trial.overview.recommendation is not None) == decision_due


def test_a_factor_named_like_another_column_or_with_a_level_called_na():
    factors = [{"name": "Site", "levels": ["NA", "EU"]}]
    content = "Subject,Enrolled on,Dose,Site,Site factor\nA,2024-01-02,10,North,NA"
    details = entered(content, Scenario(factors=factors))[0].patient("A").details
    assert (details.site, details.factors) == ("North", {"Site": "NA"})
