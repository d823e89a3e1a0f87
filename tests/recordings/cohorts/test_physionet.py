"""Against a loopback server with PhysioNet's layout."""

import hashlib
from http.server import BaseHTTPRequestHandler
from pathlib import Path

import numpy as np
import polars as pl
import pytest
import wfdb
from apneakit import InputError, fetch, read_cohort
from helpers import breathing, cli, http_server, write, write_edf
from samples import SCORINGS


@pytest.fixture
def mirror():
    site, ucddb = Path("site/apnea-ecg/1.0.0"), Path("site/ucddb/1.0.0")
    people = {"a01": "69.6\t51\tM\t175\t102", "c05": "0\t28\tF\t169\t57", "c06": "0.25\t28\tF\t171\t65"}
    people["x01"] = "63\t51\tM\t175\t102"
    write(site / "additional-information.txt", "".join(f"{n}\t490\t20\t470\t9\t1\t2\t{p}\n" for n, p in people.items()))
    for name in people:
        wfdb.wrann(name, "qrs", np.arange(400) * 90, ["N"] * 400, write_dir=str(site))
        wfdb.wrann(name, "apn", np.arange(6) * 6000, list("NANANA"), write_dir=str(site))
        write(site / f"{name}.hea", f"{name} 1 100 36000\n{name}.dat 16 200 12 0 0 0 0 ECG\n")
    wfdb.wrsamp("a01r", 10, ["V"], ["Resp C"], breathing(0.1)[:, None], fmt=["16"], write_dir=str(site))
    write(ucddb / "ucddb002_respevt.txt", SCORINGS["UCDDB events"])
    write(ucddb / "ucddb002_stage.txt", "3\n" * 12)
    write_edf(ucddb / "ucddb002.rec", ribcage=breathing(0.1), ECG=breathing(0.1))
    pl.DataFrame({"Study Number": "UCDDB002", "Gender": "M", "PSG AHI": 23, "Age": 54}).write_excel(ucddb / "d.xlsx")
    (ucddb / "d.xlsx").rename(ucddb / "SubjectDetails.xls")
    for folder in (site, ucddb):
        files = [file for file in folder.iterdir() if file.name != "x01.apn"]
        sums = [f"{hashlib.sha256(file.read_bytes()).hexdigest()} {file.name}" for file in files]
        write(folder / "SHA256SUMS.txt", "\n".join([*sums, f"{'0' * 64} ../../outside.hea"]))

    class Handler(BaseHTTPRequestHandler):
        most = None
        asked = []  # noqa: RUF012

        def do_GET(self):
            start = int(self.headers.get("Range", "bytes=0-")[6:-1])
            self.asked.append((Path(self.path).name, start))
            if not Path(f"site{self.path}").is_file():
                self.send_error(404)
                return
            body = Path(f"site{self.path}").read_bytes()[start:]
            self.send_response(206 if start else 200)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body[: self.most if self.path.endswith(".rec") else None])

        def log_message(self, *_):
            pass

    with http_server(Handler) as url:
        yield url, Handler


def test_apnea_ecg_arrives_with_its_licence_and_subjects(mirror):
    done = cli("fetch", "apnea-ecg", "--out", "db", "--mirror", mirror[0])
    assert done.returncode == 0
    assert "Open Data Commons Attribution" in done.stderr
    nights = read_cohort("db/cohort.csv").nights
    assert [(n.subject, n.ahi) for n in nights] == [("s00", 69.6), ("s01", 0), ("s01", 0.25), ("s00", 63)]
    assert all(night.has_labels for night in nights)
    assert read_cohort("db/cohort-belt.csv").nights[0].read().hours == pytest.approx(0.1)
    assert "outside.hea" not in [name for name, _ in mirror[1].asked]


def test_a_missing_label_file_is_reported_and_a_second_run_repairs_it(mirror):
    away = (labels := Path("site/apnea-ecg/1.0.0/x01.apn")).rename("away")
    assert "no label file for x01" in cli("fetch", "apnea-ecg", "--out", "db", "--mirror", mirror[0]).stderr
    cohort = Path("db/cohort.csv")
    cohort.write_bytes(cohort.read_bytes().replace(b"s01", b"mine"))
    away.rename(labels)
    nights = read_cohort(fetch("apnea-ecg", "db", mirror=mirror[0])[0]).nights
    assert [(night.subject, night.has_labels) for night in nights[2:]] == [("mine", True), ("s00", True)]


def test_an_interrupted_download_picks_up(mirror):
    url, handler = mirror
    handler.most = 1000
    with pytest.raises(InputError, match=r"ucddb002\.rec.*Run the same command again"):
        fetch("ucddb", "db", mirror=url)
    handler.most = None
    (night,) = read_cohort(fetch("ucddb", "db", mirror=url)[0]).nights
    assert (night.ahi, night.channel, night.groups) == (23, "ribcage", {"age": "54", "sex": "M"})
    assert [start for name, start in handler.asked if name.endswith(".rec")] == [0, 1000, 2000, 3000]


def test_a_wrong_checksum_is_never_kept(mirror):
    write("site/ucddb/1.0.0/ucddb002_stage.txt", "0\n")
    with pytest.raises(InputError, match="checksum is wrong"):
        fetch("ucddb", "db", mirror=mirror[0])
    assert not list(Path("db").glob("*stage*"))
