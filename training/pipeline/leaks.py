"""What would put one person, or one recording, on both sides of a split."""

from dataclasses import replace

import numpy as np

from ...recordings.errors import counted
from ...recordings.notices import Notice
from ...recordings.recording import Ints
from .extract import NightData
from .repeats import repeated_pairs

Pairs = list[tuple[int, int]]
"""Of positions among a study's nights."""


def repeated_nights(nights: list[NightData]) -> Pairs:
    """Find the nights that hold the same recording: the same part of the same file, or the same content."""
    first_with_source: dict[tuple[object, ...], int] = {}
    pairs = set()
    for at, night in enumerate(nights):
        first = first_with_source.setdefault((night.fingerprint, night.row.channel, night.span_s), at)
        if first != at:
            pairs.add((first, at))
    distinct = list(first_with_source.values())
    same_content = repeated_pairs([nights[at].landmarks_s for at in distinct])
    return sorted(pairs | {(distinct[a], distinct[b]) for a, b in same_content})


def person_numbers(nights: list[NightData], repeats: Pairs, warnings: list[str]) -> Ints:
    """Number the subjects. Two who share a recording get one number, and a warning is added."""
    numbers: dict[str, int] = {}
    people = np.array([numbers.setdefault(night.row.subject, len(numbers)) for night in nights])
    first_from_file: dict[tuple[str, str | None], int] = {}
    from_one_file = [
        (first_from_file.setdefault((night.fingerprint, night.row.channel), at), at) for at, night in enumerate(nights)
    ]
    for first, second in (*repeats, *from_one_file):
        if people[first] != people[second]:
            people[people == people[second]] = people[first]
            names = [nights[second].row.night, nights[first].row.night]
            sentence = f"{' and '.join(names)} are the same recording under two subjects, who are treated as one."
            warnings.append(Notice("same_recording", sentence, nights=names))
    return people


def without_copies_of_test_nights(nights: list[NightData], repeats: Pairs, warnings: list[str]) -> list[NightData]:
    """Take copies of test nights out of a fixed split's training side, unless that has nothing else."""
    training = {at for at, night in enumerate(nights) if night.row.split == "train"}
    both_ways = [*repeats, *((b, a) for a, b in repeats)]
    copies = {copy for copy, other in both_ways if copy in training and nights[other].row.split == "test"}
    if not copies or copies == training:
        return nights
    names = [nights[at].row.night for at in sorted(copies)]
    sentence = f"Left out of training, as the same recording is among the test nights: {', '.join(names)}."
    warnings.append(Notice("copy_of_test_night", sentence, nights=names))
    nights = list(nights)
    for at in copies:
        nights[at] = replace(nights[at], row=replace(nights[at].row, split="repeat"))
    return nights


def about_subjects_on_both_sides(nights: list[NightData], people: Ints) -> list[Notice]:
    splits = np.array([night.row.split for night in nights])
    shared = len(np.intersect1d(people[splits == "train"], people[splits == "test"]))
    if not shared:
        return []
    sentence = (
        f"The training and the test nights share {counted(shared, 'subject')}. The subjects overlap, so the "
        "fitted models' figures are too good for new people."
    )
    return [Notice("subjects_overlap", sentence, subjects=shared)]


def about_subjects_in_several_sites(column: str, sites: list[str], people: Ints) -> list[Notice]:
    repeated = len(set(zip(sites, people, strict=True))) - len(set(people))
    if not repeated:
        return []
    sentence = (
        f"{counted(repeated, 'subject name')} came up in more than one {column}. Such a subject is never trained on "
        "while any of their nights is tested. If they are different people, give them different names."
    )
    return [Notice("subject_in_several_sites", sentence, subjects=repeated, column=column)]
