"""The examples that come with the package."""

from pathlib import Path


def example_files() -> dict[str, Path]:
    """By name. A wheel holds them inside the package, and a checkout beside it."""
    package = Path(__file__).resolve().parents[1]
    folder = package / "data" if (package / "data").is_dir() else package.parent / "data"
    return {file.stem: file for file in sorted(folder.glob("*.json"))}
