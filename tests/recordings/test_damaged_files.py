"""Whatever is done to a file, reading it gives a result or our own error."""

from contextlib import suppress
from pathlib import Path

import apneakit
import edfio
import numpy as np
import polars as pl
import pytest
import wfdb
from helpers import FORMAT_1, breathing, write_edf
from hypothesis import given
from hypothesis import strategies as st
from samples import SCORINGS

X = breathing(0.01).round(3)
TEXTS = {
    **{f"{name}.txt": text for name, text in SCORINGS.items()},
    "seconds.csv": "time_s,chest\n" + "".join(f"{at / 4},{x}\n" for at, x in enumerate(X[:40])),
    "stamps.csv": "time;chest\n" + "".join(f"2031-03-09 23:59:{at:02d};{x}\n" for at, x in enumerate(X[:30])),
    "beats.csv": "time_s,rr_ms\n" + "".join(f"{at * 0.9:.1f},{900 + at % 5}\n" for at in range(30)),
    "epochs.csv": "onset_s,duration_s,apnea\n0,60,1\n60,60,0\n",
    "cohort.csv": "night,subject,sensor,recording,ahi,rate_hz\nn1,s1,belt,good.edf,4.5,\nn2,s2,belt,good.edf,20,10\n",
    "record.hea": "record 1 10 360 23:00:00 09/03/2031\nrecord.dat 16 200 16 0 0 0 0 chest\n",
}
BINARIES = ("plus.edf", "beats.qrs", "minutes.apn", "table.parquet", "array.npy", "model.onnx")
PIECES = [b"\n", b",", b";", b'"', b"-", b":", b".", b" ", b"\0", b"\xff", b"0", b"99999999", b"1e308", b"nan", b"inf"]
EDITS = st.lists(
    st.tuples(
        st.floats(0, 1), st.sampled_from([0, 1, 1, 4, 30, 10**6]), st.sampled_from(PIECES) | st.binary(max_size=4)
    ),
    min_size=1,
    max_size=4,
)


def original(name):
    write_edf("good.edf", chest=X)
    Path("record.dat").write_bytes((X * 200).astype("<i2").tobytes())
    if name in TEXTS:
        return TEXTS[name].encode()
    if name == "plus.edf":
        edf = edfio.Edf([edfio.EdfSignal(X[:40], 10, label="chest")], annotations=[edfio.EdfAnnotation(1, 2, "Apnea")])
        return edf.to_bytes().replace(b"EDF+C", b"EDF+D")
    if name.endswith((".qrs", ".apn")):
        wfdb.wrann(*name.split("."), np.arange(20) * (90 if "qrs" in name else 6000), ["N"] * 20, fs=100)
    elif name == "table.parquet":
        pl.DataFrame({"t": np.arange(40) / 4, "chest": X[:40]}).write_parquet(name)
    elif name == "array.npy":
        np.save(name, np.column_stack([np.arange(10) / 4, X[:10]]))
    return Path(FORMAT_1 / "envelope.onnx" if name == "model.onnx" else name).read_bytes()


@pytest.mark.parametrize("name", [*TEXTS, *BINARIES])
def test_damage_gives_a_result_or_our_error(name):
    whole = original(name)
    Path(name).write_bytes(whole)
    kind = apneakit.inspect(name)["kind"]

    @given(EDITS, st.booleans())
    def damage(edits, in_place):
        content = bytearray(whole)
        for where, length, piece in edits:
            at = int(where * len(content))
            content[at : at + (len(piece) if in_place else length)] = piece
        Path(name).write_bytes(content)
        with suppress(apneakit.InputError):
            assert apneakit.inspect(name)["kind"] in ("recording", "scoring", "cohort", "model")
        with suppress(apneakit.InputError):
            if kind == "recording":
                assert apneakit.score(name, "cvhr" if "beats" in name else "envelope").severity is None
            elif kind == "scoring":
                assert (apneakit.read_scoring(name).sleep_hours or 0) >= 0

    damage()
