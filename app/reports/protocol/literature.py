"""The works that a protocol may cite. Only those that it does cite are listed at its end."""

from typing import NamedTuple


class Work(NamedTuple):
    label: str
    entry: str


BARD = Work(
    "Zhao et al., preprint",
    "Zhao Y, Liu R, Lin J, Yuan Y. BARD: a seamless two-stage dose optimization design "
    "integrating backfill and adaptive randomization. Preprint.",
)
BACKFILL = Work(
    "Zhao et al. 2024",
    "Zhao Y, Yuan Y, Korn E, et al. Backfilling patients in phase I dose-escalation trials using "
    "Bayesian optimal interval design (BOIN). Clin Cancer Res 2024;30(4):673.",
)
ADAPTIVE_BACKFILL = Work(
    "Pin et al. 2024",
    "Pin L, Villar SS, Dehbi HM. Implementing and assessing Bayesian response-adaptive "
    "randomisation for backfilling in dose-finding trials. Contemp Clin Trials 2024;142:107567.",
)
BOIN = Work(
    "Liu and Yuan 2015",
    "Liu S, Yuan Y. Bayesian optimal interval designs for phase I clinical trials. "
    "J R Stat Soc Ser C 2015;64:507–523.",
)
BOIN_IN_PRACTICE = Work(
    "Yuan et al. 2016",
    "Yuan Y, Hess KR, Hilsenbeck SG, et al. Bayesian optimal interval design: a simple and "
    "well-performing design for phase I oncology trials. Clin Cancer Res 2016;22(17):4291–4301.",
)
KEYBOARD = Work(
    "Yan et al. 2017",
    "Yan F, Mandrekar SJ, Yuan Y. Keyboard: a novel Bayesian toxicity probability interval design "
    "for phase I clinical trials. Clin Cancer Res 2017;23(15):3994–4003.",
)
BLRM = Work(
    "Neuenschwander et al. 2008",
    "Neuenschwander B, Branson M, Gsponer T. Critical aspects of the Bayesian approach to phase I "
    "cancer trials. Stat Med 2008;27(13):2420–2439.",
)
OVERDOSE_CONTROL = Work(
    "Babb et al. 1998",
    "Babb J, Rogatko A, Zacks S. Cancer phase I clinical trials: efficient dose escalation with "
    "overdose control. Stat Med 1998;17(10):1103–1120.",
)
CRM = Work(
    "O’Quigley et al. 1990",
    "O’Quigley J, Pepe M, Fisher L. Continual reassessment method: a practical design for phase 1 "
    "clinical trials in cancer. Biometrics 1990;46(1):33–48.",
)
TITE_BOIN = Work(
    "Chen et al. 2025",
    "Chen K, Zhao Y, Takeda K, Yuan Y. BE-BOIN: a dose optimization design accommodating backfill "
    "and late-onset toxicity. Preprint, arXiv:2509.11333, 2025.",
)
TITE_KEYBOARD = Work(
    "Lin and Yuan 2020",
    "Lin R, Yuan Y. Time-to-event model-assisted designs for dose-finding trials with delayed "
    "toxicity. Biostatistics 2020;21(4):807–824.",
)
TITE_MODELS = Work(
    "Brock, escalation",
    "Brock K. escalation. R package; its vignette on time-to-event designs. "
    "github.com/brockk/escalation.",
)
BOIN12 = Work(
    "Lin et al. 2020",
    "Lin R, Zhou Y, Yan F, Li D, Yuan Y. BOIN12: Bayesian optimal interval phase I/II trial design "
    "for utility-based dose finding in immunotherapy and targeted therapies. "
    "JCO Precis Oncol 2020;4:1393–1402.",
)
EFFTOX = Work(
    "Thall and Cook 2004",
    "Thall PF, Cook JD. Dose-finding based on efficacy-toxicity trade-offs. "
    "Biometrics 2004;60(3):684–693.",
)
THREE_PLUS_THREE = Work(
    "Storer 1989",
    "Storer BE. Design and analysis of phase I clinical trials. Biometrics 1989;45(3):925–937.",
)
TITRATION = Work(
    "Simon et al. 1997",
    "Simon R, et al. Accelerated titration designs for phase I clinical trials in oncology. "
    "J Natl Cancer Inst 1997;89(15):1138. doi:10.1093/jnci/89.15.1138.",
)
PATHWAYS = Work(
    "Yap et al. 2017",
    "Yap C, Billingham LJ, Cheung YK, Craddock C, O’Quigley J. Dose transition pathways: the "
    "missing link between complex dose-finding designs and simple decision-making. "
    "Clin Cancer Res 2017;23(24):7440–7447.",
)
MINIMIZATION = Work(
    "Pocock and Simon 1975",
    "Pocock SJ, Simon R. Sequential treatment assignment with balancing for prognostic factors in "
    "the controlled clinical trial. Biometrics 1975;31(1):103–115.",
)
MONITORING = Work(
    "Zhou et al. 2017",
    "Zhou H, Lee JJ, Yuan Y. BOP2: Bayesian optimal design for phase II clinical trials with "
    "simple and complex endpoints. Stat Med 2017;36(21):3302–3314.",
)
BOP2_TE = Work(
    "Chen et al. 2024",
    "Chen K, Zhou H, Lee JJ, et al. BOP2-TE: Bayesian optimal phase 2 design for jointly "
    "monitoring efficacy and toxicity with application to dose optimization. J Biopharm Stat 2024.",
)
MERIT = Work(
    "Yang et al. 2023",
    "Yang P, Li D, Lin R, et al. Design and sample size determination for multiple-dose "
    "randomized phase II trials for dose optimization. Preprint, arXiv:2302.09612, 2023.",
)
UTILITY = Work(
    "Zhou et al. 2019",
    "Zhou Y, Lee JJ, Yuan Y. A utility-based Bayesian optimal interval (U-BOIN) phase I/II design "
    "to identify the optimal biological dose for targeted and immune therapies. "
    "Stat Med 2019;38(28):5299–5316.",
)


class Citations:
    def __init__(self) -> None:
        self._cited: set[Work] = set()

    def __call__(self, *works: Work) -> str:
        """ "(Storer 1989)", to go in a sentence."""
        self._cited.update(works)
        return f"({'; '.join(work.label for work in works)})"

    @property
    def entries(self) -> list[str]:
        return sorted(work.entry for work in self._cited)
