"""Every snippet in the README and the manual runs, and every link leads somewhere."""

import inspect
import re
import shlex
from pathlib import Path

import pytest

import netdesign as nd
from netdesign.cli.app import COMMANDS

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
WITH_STUDIES = ("studies", "tradeoffs", "tutorial")  # their snippets start worker processes
BLOCK = re.compile(r"^```(\w+)(?: title=\"(.+?)\")?\n(.*?)^```", re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize(
    "page",
    [pytest.param(page, marks=[pytest.mark.slow] * (page.stem in WITH_STUDIES)) for page in PAGES],
    ids=lambda page: page.name,
)
def test_the_snippets_of_a_page_run_from_top_to_bottom(page, cli, tmp_path, monkeypatch):
    """A block with a title is saved as that file; Python is executed; so is each `netdesign` command."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "Agg")
    namespace = {"__name__": "__main__"}
    for language, title, code in BLOCK.findall(page.read_text(encoding="utf-8")):
        if title:
            Path(title).parent.mkdir(exist_ok=True)
            Path(title).write_text(code, encoding="utf-8")
        elif language == "python":
            exec(compile(code, str(page), "exec"), namespace)
        elif language == "bash":
            for line in code.replace("\\\n", " ").splitlines():
                if line.startswith("netdesign "):
                    outcome = cli(*shlex.split(line, comments=True)[1:])
                    assert outcome.exit_code == 0, f"{line}\n{outcome.output}"


@pytest.mark.parametrize("page", [*PAGES, ROOT / "examples" / "README.md"], ids=lambda page: page.name)
def test_links_lead_to_files_and_headings(page):
    prose = BLOCK.sub("", page.read_text(encoding="utf-8"))
    prose = re.sub(r"\$\$.*?\$\$|`[^`\n]*`", "", prose, flags=re.DOTALL)
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", prose):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.+)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w\- ]", "", line.lower()).replace(" ", "-") for line in headings]


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []


def test_the_site_lists_every_page_and_lesson():
    listed = re.findall(r"([\w/-]+\.md)$", (ROOT / "mkdocs.yml").read_text(encoding="utf-8"), re.MULTILINE)
    lessons = [f"examples/{path.stem}.md" for path in (ROOT / "examples").glob("*.ipynb")]
    assert {*(page.name for page in PAGES[1:]), *lessons} <= set(listed)


def test_the_reference_covers_every_public_name_and_command():
    api, commands = ((ROOT / "docs" / name).read_text(encoding="utf-8") for name in ("api.md", "cli.md"))
    assert [name for name in nd.__all__ if getattr(nd, name) and f"`{name}" not in api] == []
    assert [name for name in COMMANDS if f"`{name}" not in commands] == []


def public_functions():
    for name in nd.__all__:
        member = getattr(nd, name)
        if not inspect.isclass(member):
            yield name, member
            continue
        for method_name, method in inspect.getmembers(member, inspect.isroutine):
            is_ours = str(getattr(method, "__module__", "")).startswith("netdesign")
            if is_ours and not method_name.startswith("_"):
                yield f"{name}.{method_name}", method


def test_every_public_function_describes_exactly_its_arguments():
    functions, faults = dict(public_functions()), {}
    for name, function in functions.items():
        text = inspect.getdoc(function) or ""
        section = text.partition("\nArgs:\n")[2].partition("\n\n")[0]
        described = set(re.findall(r"^    \**(\w+): \S", section, re.MULTILINE))
        if wrong := described ^ (set(inspect.signature(function).parameters) - {"self"}):
            faults[name] = wrong
        elif not text:
            faults[name] = "no docstring"
    assert {"solve", "Result.load", "Search.offer"} <= functions.keys()
    assert faults == {}
