"""Targets of reading: a million rows, and refusing what is past the limits."""

import gzip
import subprocess
import sys
import time
import zipfile
from collections.abc import Callable, Iterable
from contextlib import suppress
from itertools import chain, repeat
from pathlib import Path

import numpy as np
import psutil

from benchmarks.targets import Bench, Figure, at_most, holds, measured
from netdesign.reading.frames import from_tables
from netdesign.writing import write
from netdesign_models import limits
from netdesign_models.instance import Instance

SITES = 200
READ = "import sys, netdesign as nd; assert len(nd.read(sys.argv[1]).data['links']) == int(sys.argv[2])"
SHEET = '<worksheet xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"><sheetData>'
MEGABYTE = b" " * 1_000_000


def million_rows(bench: Bench) -> list[Figure]:
    """A million link rows and a tenth of that; the whole process."""
    figures = []
    for rows in (100_000, 1_000_000):
        for kind, path in _saved_in_each_format(bench.folder / str(rows), rows).items():
            seconds, megabytes, code, _ = _run("-c", READ, str(path), str(rows))
            name = f"{kind}, {rows:,} rows"
            seconds = seconds if code == 0 else float("nan")
            figures.append(
                at_most(name, seconds, 10, "s") if rows == 1_000_000 else measured(name, seconds, "s")
            )
            if rows == 1_000_000:
                figures.append(measured(f"{kind}, peak memory", megabytes, "MB"))
    return figures


def refusals(bench: Bench) -> list[Figure]:
    """`netdesign solve` on a file past each limit; the whole process."""
    bench.folder.mkdir(parents=True, exist_ok=True)
    figures = []
    for name, make in _PAST_THE_LIMITS.items():
        path, *options = make(bench.folder)
        seconds, megabytes, code, message = _run("-m", "netdesign", "solve", str(path), *map(str, options))
        figures += [
            holds(f"{name}: refused", code == 2 and ("limit" in message or "DOCTYPE" in message)),
            at_most(f"{name}: time", seconds, 2, "s"),
            at_most(f"{name}: memory", megabytes, 500, "MB"),
        ]
        if Path(path).is_file():
            Path(path).unlink()
    return figures


def _run(*arguments: str) -> tuple[float, float, int, str]:
    """The seconds, peak megabytes, exit code and stderr of a new Python process."""
    start, peak = time.perf_counter(), 0
    with subprocess.Popen([sys.executable, *arguments], stderr=subprocess.PIPE, text=True) as child:
        watched = psutil.Process(child.pid)
        while child.poll() is None:
            with suppress(psutil.NoSuchProcess):
                peak = max(peak, watched.memory_info().rss)
            time.sleep(0.005)
        return time.perf_counter() - start, peak / 1e6, child.returncode, child.communicate()[1]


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
    "declared dimensions": lambda at: [_file(at / "p", [b"1000000 1000000\n1 1"]), "--format", "holmberg"],
}

TARGETS = [million_rows, refusals]
