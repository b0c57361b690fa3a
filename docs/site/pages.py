"""A MkDocs hook that adds the reference, and a page for whatever the manual links to outside docs/.

So the links in the Markdown work both in the repository and on the site.
"""

import html
import json
import os
import re
from pathlib import Path
from typing import Any

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.exceptions import PluginError
from mkdocs.structure.files import File, Files, InclusionLevel
from mkdocs.structure.pages import Page

import netdesign

ROOT = Path(__file__).resolve().parents[2]
DOCS = ROOT / "docs"
EXECUTED = ROOT / "build"  # where `make docs` keeps the notebooks with their output
CODE_OR_LINK = re.compile(
    r'^```.*?^```|`[^`\n]*`|(\]\(|<img src=")(?!\w+:)([^)"#\s]+)', re.DOTALL | re.MULTILINE
)
LOADED_FROM_ELSEWHERE = re.compile(r'<(script|link|img)\b[^>]*(src|href)="(https?:)?//[^>]*>')
LANGUAGES = {".py": "python", ".toml": "toml", ".json": "json"}


def on_files(files: Files, config: MkDocsConfig) -> Files:
    sources = [ROOT / "README.md", *sorted(DOCS.glob("*.md"))]
    for source in sources:  # it grows as links are followed
        text, targets = _relinked(_markdown(source), source)
        sources += [target for target in targets if target not in sources and DOCS not in target.parents]
        address = _address(source)
        if existing := files.get_file_from_path(address):
            existing.content_string = text
        else:
            files.append(File.generated(config, address, content=text, inclusion=InclusionLevel.NOT_IN_NAV))
    files.append(File.generated(config, "reference.md", content=_reference()))
    return files


def on_post_page(output: str, page: Page, **_: object) -> None:
    if remote := LOADED_FROM_ELSEWHERE.search(output):
        raise PluginError(f"{page.file.src_uri} would not work offline: {remote[0]}")


def _address(source: Path) -> str:
    """Its place on the site."""
    if DOCS in source.parents:
        return source.relative_to(DOCS).as_posix()
    path = source.relative_to(ROOT)
    if path.name == "README.md":
        return path.with_name("index.md").as_posix()
    return f"{path.with_suffix('') if path.suffix in ('.ipynb', '.md') else path}.md"


def _relinked(text: str, source: Path) -> tuple[str, list[Path]]:
    """The text with its links as the site needs them, and the files that they lead to."""
    targets: dict[Path, None] = {}
    folder = Path(_address(source)).parent

    def relink(found: re.Match[str]) -> str:
        if not found[1] or not (target := (source.parent / found[2]).resolve()).exists():
            return found[0]  # code, or a broken link that MkDocs will report
        targets[target] = None
        return found[1] + Path(os.path.relpath(_address(target), folder)).as_posix()

    return CODE_OR_LINK.sub(relink, text), list(targets)


def _markdown(source: Path) -> str:
    title = f"# {source.relative_to(ROOT).as_posix()}\n\n"
    if source.is_dir():
        entries = sorted(entry.name for entry in source.iterdir() if not entry.name.startswith((".", "__")))
        return title + "".join(f"- [{name}]({source.name}/{name})\n" for name in entries)
    if source.suffix == ".ipynb":
        return _notebook(source)
    text = source.read_text(encoding="utf-8")
    return text if source.suffix == ".md" else title + _code(text, LANGUAGES.get(source.suffix, "text"))


def _code(text: str, language: str) -> str:
    return f"```{language}\n{text.rstrip()}\n```"


def _notebook(source: Path) -> str:
    executed = EXECUTED / source.relative_to(ROOT)
    if not executed.exists():
        raise PluginError(f"{source.name} has not been run; build the manual with `make docs`")
    parts = []
    for cell in json.loads(executed.read_bytes())["cells"]:
        text = "".join(cell["source"])
        parts.append(_code(text, "python") if cell["cell_type"] == "code" else text)
        if shown := "".join(map(_output, cell.get("outputs", ()))):
            parts.append(f'<div class="output">{shown}</div>')
    return "\n\n".join(parts)


def _output(output: dict[str, Any]) -> str:
    if output.get("name") == "stderr":  # notices about the machine that built the site
        return ""
    data = {kind: "".join(content) for kind, content in output.get("data", {}).items()}
    if "image/png" in data:
        width = output["metadata"].get("image/png", {}).get("width")
        size = f' width="{width}"' if width else ""
        address = f"data:image/png;base64,{data['image/png'].strip()}"
        return f'<img alt="The figure that the code above draws"{size} src="{address}">'
    if "text/html" in data:
        return data["text/html"]
    return f"<pre>{html.escape(data.get('text/plain') or ''.join(output.get('text', '')))}</pre>"


def _reference() -> str:
    """Functions first, then classes."""
    names = sorted(netdesign.__all__, key=lambda name: (name[0].isupper(), name))
    lead = "# Signatures\n\nEvery public name of `netdesign`. [Python API](api.md) groups them by task.\n\n"
    return lead + "".join(f"::: netdesign.{name}\n\n" for name in names)
