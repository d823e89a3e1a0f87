"""What `score` prints for people."""

import pytest
from helpers import breathing, cli, regular_dips, strict_json, write_edf

pytestmark = pytest.mark.slow


def test_a_watch_night_is_one_short_block_with_its_result_first(data):
    done = cli("score", "wrist-embraceplus/night", cwd=data)
    both = done.stdout + done.stderr
    assert done.stdout.startswith("AHI ")
    assert len(both) <= 600
    assert sum(-(-len(line) // 80) for line in both.splitlines()) <= 14
    assert "not been validated against PSG" in done.stderr


def test_verbose_shows_every_warning_of_the_json():
    samples = breathing(dips=regular_dips())
    samples[-6000:] = 0
    night = write_edf("n.edf", chest=samples)
    warnings = strict_json(cli("score", night, "--json").stdout)["warnings"]
    assert "Left out" not in cli("score", night).stderr
    assert cli("score", night, "--verbose").stderr.splitlines()[1:] == [f"warning: {warning}" for warning in warnings]


def test_several_nights_are_one_table_and_share_their_notes():
    files = [write_edf(f"n{every}.edf", chest=breathing(dips=regular_dips(every=every))) for every in (60, 300)]
    done = cli("score", *files)
    assert [line.split()[0] for line in done.stdout.splitlines()[:3]] == ["file", "n60.edf", "n300.edf"]
    assert (done.stdout.count("n60.edf"), done.stderr.count("Model:"), done.stderr.count("Under 4 h")) == (1, 1, 1)
