"""A synthetic SDTM delivery, for a trial on 10, 20, 50, 100 and 200 mg."""

from dataclasses import replace

from app.exchange.imports.commands import enter
from app.exchange.imports.report import ImportRequest, Memory
from app.exchange.uploads import read_upload
from app.trials.record.evidence import present_entries
from tests.support.trials import Scenario


def domain(name, header, *rows):
    """Each row begins with the subject's number."""
    lines = (f"SYN,{name},SYN-01-{row}" for row in rows)
    return "\n".join([f"STUDYID,DOMAIN,USUBJID,{header}", *lines])


def supplement(name, *rows):
    lines = (f"SYN,{name},SYN-01-{row}" for row in rows)
    return "\n".join(["STUDYID,RDOMAIN,USUBJID,IDVAR,IDVARVAL,QNAM,QLABEL,QVAL", *lines])


def ex(*rows, more=""):
    return domain("EX", "EXTRT,EXDOSE,EXDOSU,EXDOSFRQ,EXSTDTC,EXENDTC" + more, *rows)


DM = domain(
    "DM",
    "SUBJID,SITEID,AGE,AGEU,ARM,ACTARM,ARMNRS",
    "101,101,North,54,YEARS,Cohort 1,Cohort 1,",
    "102,102,North,71,YEARS,Cohort 1,Cohort 1,",
    "103,103,South,60,YEARS,Cohort 1,Cohort 1,",
    "104,104,South,66,YEARS,,,SCREEN FAILURE",
    "105,105,South,48,YEARS,Cohort 2,Cohort 2,",
)
EX = ex(
    "101,SYN-1,10,mg,QD,2024-01-02,2024-03-01,",
    "101,PARTNER,200,mg,Q3W,2024-01-01,2024-01-01,",
    "102,SYN-1,10,mg,QD,2024-01-03T09:30,2024-03-01,",
    "103,SYN-1,10,mg,QD,2024-01-04,2024-03-01,",
    "105,SYN-1,10,mg,QD,2024-03-25,,ADVERSE EVENT",
    "105,SYN-1,20,mg,QD,2024-03-05,2024-03-17,",
    "105,SYN-1,0,mg,QD,2024-03-18,2024-03-24,ADVERSE EVENT",
    more=",EXADJ",
)
RS = domain(
    "RS",
    "RSTESTCD,RSSTRESC,RSSTAT,RSEVAL,RSDTC",
    "101,OVRLRESP,SD,,INVESTIGATOR,2024-02-13",
    "101,OVRLRESP,PR,,INVESTIGATOR,2024-03-26",
    "101,OVRLRESP,PD,,INVESTIGATOR,2024-05-07",
    "101,OVRLRESP,SD,,INDEPENDENT ASSESSOR,2024-03-26",
    "102,TRGRESP,PR,,INVESTIGATOR,2024-02-14",
    "102,OVRLRESP,PD,,INVESTIGATOR,2024-02-14",
    "103,OVRLRESP,NE,NOT DONE,INVESTIGATOR,2024-02-15",
)
AE = domain(
    "AE",
    "AESEQ,AETERM,AEDECOD,AETOXGR,AESER,AEREL,AESTDTC,AEENDTC",
    "101,1,head ache,Headache,1,N,NOT RELATED,2023-12,",
    "101,2,felt sick,Nausea,1,N,POSSIBLE,2024-01-09,2024-01-12",
    "105,1,low ANC,Neutropenia,4,Y,PROBABLE,2024-03-17,2024-03-24",
)
SUPPAE = supplement(
    "AE", "101,AESEQ,2,AEDLT,Dose-limiting toxicity,N", "105,AESEQ,1,AEDLT,Dose-limiting toxicity,Y"
)
SUPPDM = supplement(
    "DM", *(f"{n},,,PRIORTX,Prior therapy,{'YN'[n % 2]}" for n in (101, 102, 103, 105))
)
DLTS = """Subject,DLT,DLT assessed on
101,No,2024-02-01
SYN-01-102,No,2024-02-02
103,No,2024-02-03
104,,"""
WHOLE = {"dm": DM, "ex": EX, "rs": RS, "ae": AE, "suppae": SUPPAE, "suppdm": SUPPDM}
# By the kind of question, or by words in its text.
ANSWERS = {
    "identifier": "SUBJID",
    "“SYN-1”": "yes",
    "“PARTNER”": "no",
    "assessor": "INVESTIGATOR",
    "dlt_flag": "AEDLT",
    "dlt_status": "none",
}


class _NoSession:
    def rollback(self):
        pass


def answers_to(questions, answers):
    """`questions` are as REST gives them."""
    return {
        each["id"]: answer
        for each in questions
        for clue, answer in (ANSWERS | answers).items()
        if answer and (clue == each["kind"] or (not clue.isidentifier() and clue in each["text"]))
    }


def deliver(files, trial=None, *, memory=None, columns=(), **answers):
    """Answers what it can, as a person would, and enters it if nothing is left. In memory."""
    trial, given, memory = trial or Scenario(factors=[]), {}, memory or Memory()
    answers |= answers.pop("saying", {})
    contents = [(f"{n}.csv", t.encode() if isinstance(t, str) else t) for n, t in files.items()]
    read = read_upload(_NoSession(), trial.ledger, contents)
    while True:
        ledger = replace(trial.ledger, trial=trial.state.copied())
        request = ImportRequest(
            b"", "", dict(columns), reason="Delivery", answers=given, memory=memory
        )
        report = enter(ledger, request, read)
        more = answers_to([each.model_dump() for each in report.questions], answers)
        if not report.problems:
            trial.ledger = ledger
        if not report.problems or more.items() <= given.items():
            return trial, report
        given = given | more


def delivered(files, trial=None, **answers):
    trial, report = deliver(files, trial, **answers)
    assert report.problems == []
    return trial, report


def open_questions(files, trial=None, **answers):
    report = deliver(files, trial, **answers)[1]
    return {each.kind: each for each in report.questions if each.answer is None}


def faults(files, trial=None, **answers):
    return [each.message for each in deliver(files, trial, **answers)[1].problems]


def entries(trial, subject_id):
    return list(present_entries(trial.patient(subject_id).evidence).values())
