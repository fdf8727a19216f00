"""Reads what `bench/run --save` writes. bench/README.md describes the format."""

import re
from types import SimpleNamespace
from typing import Callable, Optional

Row = SimpleNamespace
Run = dict[str, list[Row]]

VERSIONS = ("txsync-bench 1", "txsync-bench 2")


def name(field: str) -> str:
    if not field:
        raise ValueError("a name")
    # XML has no way to write these, and one would make a viewer refuse the whole plot.
    return re.sub("[\x00-\x1f\ufffe\uffff]", " ", field)


def count(field: str) -> int:
    if not re.fullmatch("[0-9]{1,10}", field) or int(field) == 0:
        raise ValueError("a whole number above 0")
    return int(field)


def number(field: str) -> float:
    # The limits are far beyond any measurement, and keep an axis drawable.
    plain = re.fullmatch(r"([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?", field)
    if not plain or not (float(field) == 0 or 1e-12 <= float(field) <= 1e12):
        raise ValueError("a number such as 1.25: 0, or from 1e-12 to 1e12")
    return float(field)


def bound(field: str) -> Optional[float]:
    return None if field == "-" else number(field)


# For each kind of row: how many of its first fields tell it from all others, and its fields.
KINDS: dict[str, tuple[int, dict[str, Callable[[str], object]]]] = {
    "machine": (0, dict(text=name)),
    "headline": (2, dict(work=name, threads=count, gap=number, swap=number, best=name,
                         swap_over_best=number, section=number)),
    "ratio": (4, dict(ours=name, work=name, threads=count, against=name, floor=bound, goal=bound,
                      median=number, least=number, most=number)),
    "latency": (3, dict(subject=name, work=name, threads=count, throughput=number, median=number,
                        tail=number, longest=number, fairness=number, worst_fairness=number)),
    "simulated": (3, dict(plot=name, series=name, cpus=count, value=number)),
}


def add_row(run: Run, line: str, seen: set[tuple[object, ...]]) -> None:
    kind, *fields = (field.strip(" ") for field in line.split("\t"))
    if kind not in KINDS:
        raise ValueError(f"a row starts with one of {', '.join(KINDS)} and a tab, not {kind[:20]!r}")
    identifying, readers = KINDS[kind]
    if len(fields) != len(readers):
        raise ValueError(
            f"a {kind} row has {len(readers) + 1} fields between tabs, not {len(fields) + 1}")
    values = {}
    for (key, read), field in zip(readers.items(), fields):
        try:
            values[key] = read(field)
        except ValueError as wanted:
            raise ValueError(f"{key} takes {wanted}, not {field!r}") from None
    identity = (kind, *list(values.values())[:identifying])
    if identifying and identity in seen:
        raise ValueError("this repeats an earlier row; keep one of the two")
    seen.add(identity)
    run[kind].append(Row(**values))


def parse(data: bytes, path: str) -> Run:
    """Raises ValueError, with the path and the line, if the data is malformed or has no results."""
    run: Run = {kind: [] for kind in KINDS}
    seen: set[tuple[object, ...]] = set()
    has_version = False
    for line_number, raw in enumerate(data.splitlines(), 1):
        # Each of several joined files may start with a byte order mark.
        raw = raw.removeprefix(b"\xef\xbb\xbf").strip(b" \t")
        if not raw or raw.startswith(b"#"):
            continue
        try:
            line = raw.decode()
            if line in VERSIONS:
                has_version = True
            elif not has_version or line.startswith("txsync-bench"):
                raise ValueError(f"expected '{VERSIONS[0]}' or '{VERSIONS[1]}', as --save writes it")
            else:
                add_row(run, line, seen)
        except UnicodeError:
            raise ValueError(f"{path}:{line_number}: this is not UTF-8; save it as such") from None
        except ValueError as error:
            raise ValueError(f"{path}:{line_number}: {error}") from None
    if not any(rows for kind, rows in run.items() if kind != "machine"):
        raise ValueError(f"{path}: there are no results in it; a report keeps them with --save")
    return run
