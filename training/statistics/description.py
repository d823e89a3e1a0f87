"""The cohort as a table, and the run as a paragraph of methods."""

from collections import Counter
from collections.abc import Sequence
from importlib.metadata import version

import numpy as np

from ...features.rule import SEVERITIES, severity_class
from ...recordings.errors import counted
from ..pipeline.candidates import Candidate
from ..pipeline.study import Study
from .subgroups import MAX_GROUPS, as_numbers, spellings

_SIGNALS = {
    "bed": "a bed sensor",
    "belt": "a breathing belt",
    "imu": "an accelerometer",
    "beats": "the times of heartbeats",
    "ecg": "an electrocardiogram",
}


def cohort_table(study: Study, rows: Sequence[int]) -> dict[str, dict[str, str]]:
    """A column for all nights and one per site. Each maps what is described to its cell."""
    columns = {"All": list(rows)}
    if sites := study.sites:
        for at in rows:
            columns.setdefault(f"{study.hold_out} {sites[at]}", []).append(at)
    return {title: _described(study, own) for title, own in columns.items()}


def _described(study: Study, rows: list[int]) -> dict[str, str]:
    nights, ahi = [study.nights[at] for at in rows], study.ahi[rows][np.isfinite(study.ahi[rows])]
    cells = {"Nights": str(len(rows)), "Subjects": str(len(np.unique(study.people[rows])))}
    cells["Hours per night, median (quartiles)"] = _quartiles([(n.span_s[1] - n.span_s[0]) / 3600 for n in nights])
    if len(ahi):
        classes = Counter(SEVERITIES[severity_class(value)] for value in ahi)
        cells["Reference AHI, median (quartiles)"] = _quartiles(ahi.tolist())
        cells |= {
            f"{name.capitalize()} nights": f"{classes[name]} ({classes[name] / len(ahi):.0%})" for name in SEVERITIES
        }
    firsts = [nights[at].row for at in np.unique(study.people[rows], return_index=True)[1]]
    for column in dict.fromkeys(name for row in firsts for name in row.groups if name != study.hold_out):
        values = [row.groups[column] for row in firsts if column in row.groups]
        if np.isfinite(numbers := as_numbers(values)).all() and len(set(values)) > 2:
            cells[f"{column}, by subject"] = f"{numbers.mean():.1f} ± {numbers.std(ddof=1):.1f}"
        elif len(counts := Counter(spellings(column, values))) <= MAX_GROUPS:
            cells[f"{column}, by subject"] = ", ".join(f"{name}: {count}" for name, count in sorted(counts.items()))
    return cells


def _quartiles(values: list[float]) -> str:
    return "{1:.1f} ({0:.1f} to {2:.1f})".format(*np.quantile(values, [0.25, 0.5, 0.75])) if values else "–"


def methods_paragraph(
    study: Study, candidates: Sequence[Candidate], validation: str, scored: int, *, tested: int, tune: bool, seed: int
) -> str:
    fitted, frozen = ([c.name for c in candidates if bool(c.estimator) is side] for side in (True, False))
    nights = counted(len(study.nights), f"{'simulated ' * study.simulated}night")
    sentences = [
        f"The apnea–hypopnea index (AHI) was estimated from {_SIGNALS[study.nights[0].row.sensor]} with apneakit "
        f"{version('apneakit')}, in {nights} of {counted(len(np.unique(study.people)), 'subject')}."
    ]
    if study.skipped:
        sentences.append(f"A further {counted(len(study.skipped), 'night')} could not be read.")
    if study.repeats:
        sentences.append(
            f"{counted(len(study.repeats), 'pair')} of nights held the same recording, and counted as one subject each."
        )
    if fitted:
        sentences.append(
            f"{_listed(fitted)} fitted and tested by {validation} (seed {seed}), "
            + ("with settings searched inside each training fold." if tune else "with no search of settings.")
        )
        sentences.append("Constants, calibration and intervals came from each fold's training nights alone.")
    if frozen:
        sentences.append(f"{_listed(frozen)} applied unchanged.")
    sentences.append(f"Figures are on the {scored} of {counted(tested, 'test night')} that every ranked model scored.")
    if np.isfinite(study.ahi).any():
        sentences += [
            "Agreement with the reference AHI is given as the mean and median absolute error, Bland–Altman limits and "
            "the intraclass correlation (ICC; two-way, absolute agreement, single measure), and screening as "
            "sensitivity, specificity and the area under the ROC curve (AUC) at 5, 15 and 30 events/h.",
            "All 95% intervals take the subject as the unit: a jackknife for the mean error and the ICC, Wilson's "
            "interval for sensitivity and specificity, and Newcombe's for the AUC.",
            "Models were compared by their paired absolute errors, with Bonferroni's correction.",
        ]
    return " ".join(sentences)


def _listed(names: list[str]) -> str:
    if len(names) == 1:
        return f"The model {names[0]} was"
    return f"The models {', '.join(names[:-1])} and {names[-1]} were"
