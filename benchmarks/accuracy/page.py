"""The page around the sections: how the figures were measured, the targets, and the data."""

from collections.abc import Sequence

from benchmarks.accuracy.markdown import Section, paragraph, table
from hthroughput.holter.weights import models_digest
from hthroughput.version import __version__
from training.corpus import FOLDS, records

_DATABASES = {
    "mitdb": "MIT-BIH Arrhythmia Database",
    "svdb": "MIT-BIH Supraventricular Arrhythmia Database",
    "cudb": "Creighton University Ventricular Tachyarrhythmia Database",
    "vfdb": "MIT-BIH Malignant Ventricular Ectopy Database",
    "qtdb": "QT Database",
    "ludb": "Lobachevsky University Electrocardiography Database (ODC-By 1.0)",
    "nstdb": "MIT-BIH Noise Stress Test Database",
    "noise": "the noise records of that database",
    "aftdb": "AF Termination Challenge Database",
    "ptbdb": "PTB Diagnostic ECG Database, healthy controls",
    "afdb-annotations": "MIT-BIH Atrial Fibrillation Database, without signals",
    "nsrdb-annotations": "MIT-BIH Normal Sinus Rhythm Database, without signals",
}


def render_sections(sections: Sequence[Section]) -> str:
    """The targets that these sections measure, and then the sections."""
    rows = [target.row() for section in sections for target in section.targets]
    header = "Finding | Data | Figure | Cross-validated | Target | Met"
    parts = ["## Targets", table(header, rows)] if rows else []
    for section in sections:
        parts += [f"## {section.title}", *section.parts]
    return "\n\n".join(parts)


def render_page(sections: Sequence[Section]) -> str:
    """All of docs/accuracy.md."""
    parts = [
        "# Accuracy",
        paragraph(f"""`python -m benchmarks.accuracy` writes this page; do not edit it. It measures
            version {__version__}, whose shipped models have the digest `{models_digest()}`."""),
        paragraph(f"""Our figures are cross-validated by patient, end to end. Patients are dealt
            into {FOLDS} folds, and each record runs through the whole pipeline, at the default
            settings, with models fitted without its fold. The shipped models are fitted to all
            folds by the same scripts. Features, network sizes and thresholds were chosen while
            looking at these same folds, so expect somewhat lower figures on new patients. They
            also [vary from fit to fit](development.md#how-much-a-fit-varies)."""),
        paragraph("""Records are scored whole, with no learning period, and totals are gross. Beats
            match one to one within 150 ms. Se is sensitivity, Sp specificity and PPV positive
            predictive value; [scoring](scoring.md) has the rules. We use a [part](#data) of each
            database, so the figures do not compare directly with published ones."""),
        render_sections(sections),
        "## Data",
        paragraph("""The records and their reference annotations are the work of the people who
            published these databases on PhysioNet. Each database's page there gives its licence
            and what to cite."""),
        table(
            "Name | Database | Records | Which",
            (
                [name, title, len(records(name)), " ".join(r.split("/")[1] for r in records(name))]
                for name, title in _DATABASES.items()
            ),
        ),
    ]
    return "\n\n".join(parts) + "\n"
