"""Pictures and self-contained pages of results and studies.

They are drawn from a problem's `describe` and `drawing` alone, so they know no problem by name.
"""

from pathlib import Path

from netdesign.reports.figure import plot_result
from netdesign.reports.result_page import result_html, write_report

__all__ = ["plot_result", "result_html", "write_report", "write_study_report"]


def write_study_report(folder: str | Path, *, all_designs: bool = False) -> Path:
    """Write a study's `report.html` and give its path. Only this needs pandas, which is slow to load."""
    from netdesign.studies.page import write_study_page

    return write_study_page(folder, all_designs)
