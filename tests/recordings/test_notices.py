"""A warning is a code, its values and its sentence, wherever it travels."""

import ast
import copy
import json
import pickle
import re

import apneakit
import numpy as np
from apneakit.recordings.notices import Notice, about, codes_of
from helpers import ROOT, breathing, source_files, strict_json, values_of, write_edf


def test_a_notice_survives_a_pickle_and_a_copy():
    notice = about("n1", [Notice("short_night", "Only 2 h.", hours=np.float32(2), share=np.nan)])[0]
    for same in (pickle.loads(pickle.dumps(notice)), copy.deepcopy(notice)):
        assert (same, same.code) == ("n1: Only 2 h.", "short_night")
        assert same.values == {"hours": 2, "share": None, "about": "n1"}


def test_a_result_holds_plain_strings_with_a_code_and_values_for_each():
    found = apneakit.score(breathing(2), "envelope", rate_hz=10)
    assert found.warning_codes == ("short_night", "published_constants", "no_heart_rate")
    assert values_of(found, "short_night") == {"hours": 2}
    assert {type(warning) for warning in found.warnings} == {str}
    printed = strict_json(json.dumps(found.to_dict()))
    assert len(printed["warnings"]) == len(printed["warning_codes"]) == len(printed["warning_values"])


def test_a_users_own_note_gets_the_code_other():
    recording = apneakit.Recording("belt", breathing(5)[None], 10.0, notes=("Slept on the sofa.",))
    assert apneakit.score(recording).warning_codes[0] == "other"
    assert codes_of(["Slept on the sofa."]) == ["other"]


def test_codes_come_back_from_the_cache(tmp_path):
    path = write_edf("night.edf", chest=breathing(2))
    path.write_bytes(path.read_bytes()[:-5])
    (tmp_path / "cohort.csv").write_text("night,subject,sensor,recording,ahi\nn1,s1,belt,night.edf,1\n")
    first, second = (apneakit.compare("cohort.csv", ["envelope@published"], track=False) for _ in range(2))
    assert second.features_computed == 0
    assert values_of(first, "file_cut_off") == values_of(second, "file_cut_off")
    assert values_of(second, "file_cut_off") == {"held": 7199, "stated": 7200, "about": "n1"}


def test_the_docs_list_exactly_the_codes_that_are_given():
    given = {"other", "untimed_parts"}  # These two have a constant for their name.
    for path in source_files():
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            is_notice = isinstance(node, ast.Call) and getattr(node.func, "id", "") == "Notice"
            if is_notice and isinstance(node.args[0], ast.Constant):
                given.add(node.args[0].value)
    first_cells = re.findall(r"(?m)^\| (`.*?) \|", (ROOT / "docs" / "warnings.md").read_text("utf-8"))
    assert set(re.findall(r"`(\w+)`", " ".join(first_cells))) == given
