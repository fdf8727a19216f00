"""usage: plot_test.py TXSYNC_RATIOS. Tests saved runs, their plots, and the reports that save them."""

import subprocess
import sys
import tempfile
import unittest
from pathlib import Path
from xml.etree import ElementTree

import plot
from saved_run import parse

VERSION_1 = (Path(__file__).parent / "version_1.run").read_bytes()
HEAD = b"txsync-bench 1\n"
RATIO = b"ratio\ta\tb\t2\tc\t-\t-\t"


class PlotTest(unittest.TestCase):
    def setUp(self) -> None:
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        self.saved = Path(folder.name) / "saved.run"

    def texts_in_plots(self, data: bytes) -> dict[str, str]:
        self.saved.write_bytes(data)
        self.assertEqual(plot.main([f"--plot={self.saved}", f"--into={self.saved.parent}"]), 0)
        return {each.stem: " ".join(ElementTree.parse(each).getroot().itertext())
                for each in self.saved.parent.glob("*.svg")}

    def report(self, *arguments: str, status: int = 0) -> str:
        ended = subprocess.run([sys.argv[1], *arguments], capture_output=True, encoding="utf-8",
                               timeout=60)
        self.assertEqual(ended.returncode, status, ended.stderr)
        return ended.stderr if status else ended.stdout

    def test_version_1_plots_whole(self) -> None:
        texts = self.texts_in_plots(VERSION_1)
        self.assertEqual(set(texts), {"headline", "stm", "floors", "latency", "latency-all"})
        self.assertEqual(texts["floors"].count(" vs "), VERSION_1.count(b"\nratio"))
        self.assertEqual(texts["latency-all"].count(": fairness"), VERSION_1.count(b"\nlatency"))
        first = parse(VERSION_1, "f")["ratio"][0]
        self.assertIn(f"{first.median:.2f}×", texts["headline"])

    def test_other_spellings_read_the_same(self) -> None:
        for form in (VERSION_1.replace(b"\n", b"\t \r\n\r\n"), b"\xef\xbb\xbf" + VERSION_1,
                     VERSION_1.rstrip()):
            self.assertEqual(parse(form, "f"), parse(VERSION_1, "f"))

    def test_malformed_runs_name_the_line(self) -> None:
        cases = {
            b"": "f: there are no results",
            HEAD: "f: there are no results",
            b"txsync-bench 3\n": "f:1: expected 'txsync-bench 1'",
            RATIO + b"1\t1\t1": "f:1: expected 'txsync-bench 1'",
            b"\xff\xfet": "f:1: this is not UTF-8",
            HEAD + b"\nspeed\t1": "f:3: a row starts with",
            HEAD + RATIO + b"1\t1": "f:2: a ratio row has 10 fields",
            HEAD + RATIO.replace(b"2", b"2.5") + b"1\t1\t1": "f:2: threads",
            HEAD + 2 * (RATIO + b"1\t1\t1\n"): "f:3: this repeats",
        }
        for number in b"1,5", b"nan", b"inf", b"-1", b"1e300", b"1e-300", b"1_0", b"-", b"":
            cases[HEAD + RATIO + number + b"\t1\t1"] = "f:2: median"
        for data, complaint in cases.items():
            with self.subTest(data), self.assertRaisesRegex(ValueError, "^" + complaint):
                parse(data, "f")

    def test_names_stay_text(self) -> None:
        texts = self.texts_in_plots(HEAD + "simulated\talerts\t<b>$µ^$\x01&\t1\t0\n".encode())
        self.assertIn("<b>$µ^$ &", texts["alerts"])

    def test_headline_is_saved_and_plotted(self) -> None:
        printed = self.report("--filter=counter", "--threads=2", "--ms=1", "--pairs=1",
                              f"--save={self.saved}")
        run = parse(self.saved.read_bytes(), "f")
        row = next(line for line in printed.splitlines() if line.startswith("| counter"))
        self.assertAlmostEqual(float(row.split("|")[3]), run["headline"][0].swap, delta=0.006)
        self.assertIn(run["machine"][0].text, self.texts_in_plots(self.saved.read_bytes())["headline"])

    def test_floors_count_each_verdict(self) -> None:
        printed = self.report("--floors", "--filter=barrier, 4", "--ms=1", "--pairs=1",
                              f"--save={self.saved}")
        counts = [printed.count(verdict) for verdict in ("goal met", "floor met", "FLOOR MISSED")]
        self.assertEqual(sum(counts), 3)
        self.assertRegex(printed, r"Goals met: {}\..*: {}\. Floors missed: {}\.\n$".format(*counts))
        self.assertEqual(parse(self.saved.read_bytes(), "f")["ratio"][0].work, "barrier")

    def test_wrong_arguments_are_named(self) -> None:
        for *arguments, named in (("--threads=0", "--threads"), ("--floors", "--keys=8", "--keys"),
                                  ("--filter=nothing", "nothing"), ("--compare=cx_lock,x", "'x'"),
                                  ("--modes", "--threads=1,2", "one value")):
            self.assertIn(named, self.report(*arguments, status=2))


if __name__ == "__main__":
    unittest.main(argv=sys.argv[:1], buffer=True)
