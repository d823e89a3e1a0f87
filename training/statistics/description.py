"""The cohort as a table, and the run as a paragraph of methods."""

from collections import Counter
from collections.abc import Sequence
from importlib.metadata import version

import numpy as np

from ...features.sensors import sensor_named
from ...features.severity import SEVERITIES
from ...models.references import has_reference, is_range, settled_class
from ...recordings.cohorts.ahi_range import range_text
from ...recordings.errors import counted
from ..pipeline.candidates import Candidate
from ..pipeline.study import Study
from .subgroups import MAX_GROUPS, as_numbers, spellings


def cohort_table(study: Study, rows: Sequence[int]) -> dict[str, dict[str, str]]:
    """A column for all nights and one per site. Each maps what is described to its cell."""
    columns = {"All": list(rows)}
    sites = study.sites
    if sites:
        for at in rows:
            columns.setdefault(f"{study.hold_out} {sites[at]}", []).append(at)
    return {title: _described(study, own) for title, own in columns.items()}


def _described(study: Study, rows: list[int]) -> dict[str, str]:
    nights = [study.nights[at] for at in rows]
    _, first_of_subject = np.unique(study.people[rows], return_index=True)
    hours = [(to_s - from_s) / 3600 for from_s, to_s in (night.span_s for night in nights)]
    cells = {
        "Nights": str(len(rows)),
        "Subjects": str(len(first_of_subject)),
        "Hours per night, median (quartiles)": _quartiles(hours),
    }
    ahi = [value for value in study.ahi[rows].tolist() if np.isfinite(value)]
    if ahi:
        cells["Reference AHI, median (quartiles)"] = _quartiles(ahi)
    ranges = Counter(range_text(night.row.ahi_range) for night in nights if night.row.ahi_range)
    if ranges:
        cells["Reference given as a range"] = ", ".join(f"{text}: {count}" for text, count in sorted(ranges.items()))
    classes = settled_class(study.bounds[rows])
    classes = classes[has_reference(study.bounds[rows])]
    if np.isfinite(classes).any():
        for at, name in enumerate(SEVERITIES):
            cells[f"{name.capitalize()} nights"] = f"{(classes == at).sum()} ({(classes == at).mean():.0%})"
    subjects = [nights[at].row.groups for at in first_of_subject]
    for column in dict.fromkeys(name for groups in subjects for name in groups if name != study.hold_out):
        summary = _column_summary(column, [groups[column] for groups in subjects if column in groups])
        if summary:
            cells[f"{column}, by subject"] = summary
    return cells


def _column_summary(column: str, values: list[str]) -> str | None:
    """The mean and SD of a measure, or the count of each group. None if there are too many groups."""
    numbers = as_numbers(values)
    if np.isfinite(numbers).all() and len(set(values)) > 2:
        return f"{numbers.mean():.1f} ± {numbers.std(ddof=1):.1f}"
    counts = Counter(spellings(column, values))
    if len(counts) > MAX_GROUPS:
        return None
    return ", ".join(f"{name}: {count}" for name, count in sorted(counts.items()))


def _quartiles(values: list[float]) -> str:
    if not values:
        return "–"
    lower, median, upper = np.quantile(values, [0.25, 0.5, 0.75])
    return f"{median:.1f} ({lower:.1f} to {upper:.1f})"


def methods_paragraph(
    study: Study, candidates: Sequence[Candidate], validation: str, scored: int, *, tested: int, tune: bool, seed: int
) -> str:
    fitted = [candidate.name for candidate in candidates if candidate.estimator]
    frozen = [candidate.name for candidate in candidates if not candidate.estimator]
    nights = counted(len(study.nights), "simulated night" if study.simulated else "night")
    source = sensor_named(study.nights[0].row.sensor).words.source
    sentences = [
        f"The apnea–hypopnea index (AHI) was estimated from {source} with apneakit "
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
            f"{_listed(fitted)} fitted and tested on held-out nights, by {validation} (seed {seed}), "
            + ("with settings searched inside each training fold." if tune else "with no search of settings.")
        )
        sentences.append("Constants, calibration and intervals came from each fold's training nights alone.")
    if frozen:
        sentences.append(f"{_listed(frozen)} applied unchanged.")
    sentences.append(f"Figures are on the {scored} of {counted(tested, 'test night')} that every ranked model scored.")
    ranges = int(is_range(study.bounds).sum())
    if ranges:
        sentences.append(
            f"For {counted(ranges, 'night')} the reference was a range, which counted only for the severity classes "
            "and cutoffs that it settles."
        )
    if np.isfinite(study.ahi).any():
        sentences += [
            "Agreement with the reference AHI is given as the mean and median absolute error, Bland–Altman limits and "
            "the intraclass correlation (ICC; two-way, absolute agreement, single measure), and screening as "
            "sensitivity, specificity and the area under the ROC curve (AUC) at 5, 15 and 30 events/h.",
            "All 95% intervals take the subject as the unit: a jackknife for the mean error and the ICC, Wilson's "
            "interval for sensitivity and specificity, and Newcombe's for the AUC.",
            "Intervals of differences in mean absolute error have Bonferroni's correction. The most accurate model was "
            "tested against each other one by a paired t test of each subject's error in √(AHI + 1), with a step-down "
            "procedure on the studentized range to keep the overall level at 5%.",
        ]
    return " ".join(sentences)


def _listed(names: list[str]) -> str:
    if len(names) == 1:
        return f"The model {names[0]} was"
    return f"The models {', '.join(names[:-1])} and {names[-1]} were"
