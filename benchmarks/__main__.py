"""Measures the targets, and prints each beside its figure: `python -m benchmarks [SUITE[:TARGET]...]`."""

import argparse
import inspect
import json
import sys
import time
from dataclasses import asdict
from importlib import import_module
from pathlib import Path
from pkgutil import iter_modules

import psutil

from benchmarks import suites
from benchmarks.earlier import Earlier
from benchmarks.targets import Bench, Figure, Target, Unavailable, holds, measured
from netdesign.io.files import write_atomically
from netdesign.studies.machine import this_machine
from netdesign_models.core.errors import InputError, NetdesignError, unknown

NOTABLE_THEFT = 0.05  # of a core


def select(requests: list[str]) -> dict[str, Target]:
    """The targets asked for, by `suite:target`; all of them if none is."""
    suite_names = sorted(module.name for module in iter_modules(suites.__path__))
    selected: dict[str, Target] = {}
    for request in requests or suite_names:
        suite, _, wanted = request.partition(":")
        if suite not in suite_names:
            raise InputError(unknown("suite", suite, suite_names))
        targets = {target.__name__: target for target in import_module(f"{suites.__name__}.{suite}").TARGETS}
        if wanted and wanted not in targets:
            raise InputError(unknown(f"{suite} target", wanted, targets))
        selected |= {f"{suite}:{name}": target for name, target in targets.items() if wanted in ("", name)}
    return selected


def work_of(target: Target) -> str:
    return (inspect.getdoc(target) or target.__name__).splitlines()[0]


def measure(target: Target, bench: Bench) -> list[Figure]:
    """A target's figures, which are also kept in its folder. A run that fails makes it a miss."""
    bench.folder.mkdir(parents=True, exist_ok=True)
    began, stolen = time.monotonic(), _stolen_seconds()
    try:
        figures = list(target(bench))
    except NetdesignError as error:
        figures = [holds(f"it could be measured ({error})", False)]
    figures += [holds(f"no run fails ({failure})", False) for failure in bench.failures]
    seconds = time.monotonic() - began
    if (stolen := _stolen_seconds() - stolen) > max(1.0, NOTABLE_THEFT * seconds):
        figures.append(measured("cores that the host held back, on average", stolen / seconds))
    kept = {
        "work": work_of(target),
        "figures": [asdict(figure) for figure in figures],
        "seconds": round(seconds, 1),
        "machine": this_machine(),
    }
    write_atomically(bench.folder / "figures.json", json.dumps(kept, indent=1) + "\n")
    return figures


def _stolen_seconds() -> float:
    """The time for which a virtual machine's cores had work, but its host ran something else."""
    return float(getattr(psutil.cpu_times(), "steal", 0.0))


def show(figures: list[Figure]) -> None:
    for figure in figures:
        verdict = {True: "met", False: "NOT MET", None: ""}[figure.met]
        print(f"  {figure.name:<56} {figure.value:>12}  {figure.target:<18} {verdict}".rstrip(), flush=True)


def show_earlier(target: Target, bench: Bench, commit: str) -> None:
    figures = measure(target, bench)
    if bench.ran_earlier:
        print(f"  at {commit}:")
        show([Figure(f"  {figure.name}", figure.value) for figure in figures])
    else:
        (bench.folder / "figures.json").unlink()
        print(f"  it cannot be measured at {commit}")


def run(
    targets: dict[str, Target],
    output: Path,
    shared: Path | None,
    resume: bool,
    earlier: Earlier | None = None,
) -> bool:
    """Whether every target that could be measured is met."""
    print(", ".join(f"{key} {value}" for key, value in this_machine().items() if key != "host"), flush=True)
    missed, skipped = [], []
    for name, target in targets.items():
        print(f"\n{name}: {work_of(target)}", flush=True)
        folder = output.joinpath(*name.split(":"))
        try:
            figures = measure(target, Bench(folder, shared, resume))
        except Unavailable as reason:
            print(f"  skipped: {reason}")
            skipped.append(name)
            continue
        show(figures)
        if earlier is not None:
            show_earlier(target, Bench(folder / "earlier", shared, resume, earlier), earlier.commit)
        if any(figure.met is False for figure in figures):
            missed.append(name)
    met = len(targets) - len(missed) - len(skipped)
    print(f"\n{met} met, {len(missed)} not met, {len(skipped)} skipped. The studies are in {output}.")
    for name in missed:
        print(f"  not met: {name}")
    return not missed


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("targets", nargs="*", metavar="SUITE[:TARGET]", help="by default, all")
    parser.add_argument("--output", type=Path, default=Path("bench-results"), metavar="DIR")
    parser.add_argument("--shared", type=Path, metavar="DIR", help="the public benchmark files")
    parser.add_argument("--beside", metavar="COMMIT", help="measure each target at an earlier commit too")
    parser.add_argument("--resume", action="store_true", help="keep the runs that DIR already holds")
    parser.add_argument("--list", action="store_true", help="name the targets and measure nothing")
    options = parser.parse_args(arguments)
    try:
        targets = select(options.targets)
        if options.list:
            print("\n".join(f"{name:<40} {work_of(target)}" for name, target in targets.items()))
            return 0
        earlier = options.beside and Earlier.unpack(options.beside, options.output / f"code-{options.beside}")
        return 0 if run(targets, options.output, options.shared, options.resume, earlier or None) else 1
    except InputError as error:
        parser.error(str(error))
    except KeyboardInterrupt:
        print("\nInterrupted; --resume goes on from here.", file=sys.stderr)
        return 130


if __name__ == "__main__":
    sys.exit(main())
