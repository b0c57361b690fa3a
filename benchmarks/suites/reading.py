"""Targets of reading: a million rows, and refusing what is past the limits."""

import gzip
import math
import os
import re
import subprocess
import sys
import time
import zipfile
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, repeat
from pathlib import Path

import numpy as np
import psutil

from benchmarks.targets import Bench, Figure, at_most, holds, measured
from netdesign.io.sources.frames import from_tables
from netdesign.io.writing.instances import write
from netdesign_models.core import limits
from netdesign_models.core.instance import Instance

ROWS = 1_000_000
SITES = 200
READ = "import sys, netdesign as nd; assert len(nd.read(sys.argv[1]).data['links']) == int(sys.argv[2])"
READ_PROGRAM = (
    "import sys; from netdesign.io.programs.read import read_program;"
    "assert read_program(sys.argv[1]).milp.matrix.nnz == int(sys.argv[2])"
)
SHEET = '<worksheet xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"><sheetData>'
MEGABYTE = b" " * 1_000_000


@dataclass(frozen=True)
class Run:
    seconds: float
    processor_seconds: float  # well below `seconds` only if the machine is busy
    megabytes: float
    exit_code: int
    message: str


def million_rows(bench: Bench) -> list[Figure]:
    """A million link rows and a tenth of that; the whole process."""
    figures = []
    tenths = _saved_in_each_format(bench.folder / "tenth", ROWS // 10)
    for kind, path in _saved_in_each_format(bench.folder / "million", ROWS).items():
        tenth, run = _run("-c", READ, tenths[kind], ROWS // 10), _run("-c", READ, path, ROWS)
        figures += [
            holds(f"{kind}: every row read", tenth.exit_code == run.exit_code == 0),
            measured(f"{kind}: a tenth", tenth.seconds, "s"),
            at_most(f"{kind}: a million", run.seconds, 10, "s"),
            measured(f"{kind}: a million, processor time", run.processor_seconds, "s"),
            measured(f"{kind}: a million, memory", run.megabytes, "MB"),
        ]
    return figures


def million_entries(bench: Bench) -> list[Figure]:
    """A linear program with a million entries in its rows, as MPS and as LP; the whole process."""
    bench.folder.mkdir(parents=True, exist_ok=True)
    size = math.isqrt(ROWS)
    mps = [
        *("ROWS", " N cost", *(f" L r{row}" for row in range(size)), "COLUMNS"),
        *(f" x{column} r{row} 1.5" for column in range(size) for row in range(size)),
        "ENDATA",
    ]
    terms = " + ".join(f"1.5 x{column}" for column in range(size))
    lp = ["Minimize", "Subject To", *(f" r{row}: {terms} <= 0" for row in range(size)), "End"]
    figures = []
    for kind, lines in (("mps", mps), ("lp", lp)):
        run = _run("-c", READ_PROGRAM, _file(bench.folder / f"a.{kind}", ["\n".join(lines).encode()]), ROWS)
        figures += [
            holds(f"{kind}: every entry read", run.exit_code == 0),
            at_most(f"{kind}: a million", run.seconds, 10, "s"),
            measured(f"{kind}: a million, memory", run.megabytes, "MB"),
        ]
    return figures


def refusals(bench: Bench) -> list[Figure]:
    """`netdesign solve` on a file past each limit; the whole process."""
    bench.folder.mkdir(parents=True, exist_ok=True)
    runs = {}
    for name, make in _PAST_THE_LIMITS.items():
        path, *options = make(bench.folder)
        runs[name] = _run("-m", "netdesign", "solve", path, *options)
        if Path(path).is_file():
            Path(path).unlink()
    refused = (run.exit_code == 2 and re.search("limit|DOCTYPE", run.message) for run in runs.values())
    return [
        holds("each refused for its limit", all(refused)),
        *(at_most(name, run.seconds, 2, "s") for name, run in runs.items()),
        measured("most processor time", max(run.processor_seconds for run in runs.values()), "s"),
        at_most("most memory", max(run.megabytes for run in runs.values()), 500, "MB"),
    ]


def _run(*arguments: object) -> Run:
    """Measure a new Python process."""
    before, start, peak = os.times(), time.perf_counter(), 0
    with subprocess.Popen([sys.executable, *map(str, arguments)], stderr=subprocess.PIPE, text=True) as child:
        watched = psutil.Process(child.pid)
        while child.poll() is None:
            with suppress(psutil.NoSuchProcess):
                peak = max(peak, watched.memory_info().rss)
            time.sleep(0.005)
        seconds, after = time.perf_counter() - start, os.times()
        used = after.children_user + after.children_system - before.children_user - before.children_system
        return Run(seconds, used, peak / 1e6, child.returncode, child.communicate()[1])


def _instance(rows: int) -> Instance:
    terminals = [f"t{number}" for number in range(rows // SITES)]
    costs = np.random.default_rng(0).integers(0, 100_000, (len(terminals), SITES)) / 100
    return from_tables(
        "concentrator", terminals=terminals, sites=[f"s{number}" for number in range(SITES)], links=costs
    )


def _saved_in_each_format(folder: Path, rows: int) -> dict[str, Path]:
    folder.mkdir(parents=True, exist_ok=True)
    instance = _instance(rows)
    paths = {"JSON": folder / "a.json", "CSV": folder / "a", "CSV with decimal commas": folder / "commas"}
    for path in paths.values():
        write(instance, path)
    commas = folder / "commas" / "links.csv"
    commas.write_text(commas.read_text().replace(",", ";").replace(".", ","))

    # openpyxl takes a minute to write a million rows, so these are spelled out here as it would spell them.
    links = instance.data["links"]
    cells = chain(
        [("source", "target", 0)], zip(links["source"], links["target"], links["cost"].tolist(), strict=True)
    )
    text = '<c r="{}{}" t="inlineStr"><is><t>{}</t></is></c>'.format
    sheet = (
        f'<row r="{row}">{text("A", row, source)}{text("B", row, target)}'
        + (f'<c r="C{row}" t="n"><v>{cost}</v></c></row>' if row > 1 else text("C", 1, "cost") + "</row>")
        for row, (source, target, cost) in enumerate(cells, 1)
    )
    places = from_tables(
        "concentrator",
        terminals=instance.data["terminals"]["id"],
        sites=instance.data["sites"]["id"],
        links=[],
    )
    content = f"{SHEET}{''.join(sheet)}</sheetData></worksheet>".encode()
    return {**paths, "workbook": _workbook(folder / "a.xlsx", places, [content])}


def _workbook(path: Path, instance: Instance, links_sheet: Iterable[bytes]) -> Path:
    write(instance, path)
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, content in parts.items():
            with archive.open(name, "w") as member:
                member.writelines(links_sheet if name.endswith("sheet4.xml") else [content])
    return path


def _file(path: Path, chunks: Iterable[bytes]) -> Path:
    with gzip.open(path, "wb", compresslevel=1) if path.suffix == ".gz" else path.open("wb") as file:
        for chunk in chunks:
            file.write(chunk)
    return path


def _megabytes_past(limit: int) -> Iterable[bytes]:
    return repeat(MEGABYTE, limit // len(MEGABYTE) + 1)


def _csv_folder(folder: Path, links: bytes) -> Path:
    write(_instance(SITES), folder / "csv")
    return _file(folder / "csv" / "links.csv", [links]).parent


def _entities() -> bytes:
    levels = "".join(f'<!ENTITY e{level + 1} "{f"&e{level};" * 10}">' for level in range(9))
    return f'<!DOCTYPE worksheet [<!ENTITY e0 "ha">{levels}]>{SHEET}&e9;</sheetData></worksheet>'.encode()


_PAST_THE_LIMITS: dict[str, Callable[[Path], list[Path | str]]] = {
    "file size": lambda at: [_file(at / "a.json", _megabytes_past(limits.MOST_FILE_BYTES))],
    "gzip size": lambda at: [_file(at / "a.json.gz", _megabytes_past(5 * limits.MOST_FILE_BYTES))],
    "workbook size": lambda at: [
        _workbook(at / "a.xlsx", _instance(SITES), _megabytes_past(limits.MOST_UNPACKED_BYTES))
    ],
    "JSON nesting": lambda at: [_file(at / "a.json", repeat(b"[" * 1_000_000, 199))],
    "XML nesting": lambda at: [_workbook(at / "a.xlsx", _instance(SITES), repeat(b"<a>" * 1_000_000, 100))],
    "XML entities": lambda at: [_workbook(at / "a.xlsx", _instance(SITES), [_entities()])],
    "CSV rows": lambda at: [_csv_folder(at, b"source,target\n" + b"t0,s0\n" * (limits.MOST_ROWS + 1))],
    "CSV columns": lambda at: [_csv_folder(at, b"source,target" + b",x" * 20_000_000)],
    "GML nesting": lambda at: [_file(at / "a.gml", [b"graph [", b" a [" * 1_000_000])],
    "declared dimensions": lambda at: [_file(at / "p", [b"1000000 1000000\n1 1"]), "--format", "holmberg"],
}

TARGETS = [million_rows, million_entries, refusals]
