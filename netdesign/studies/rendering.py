"""A summary for the terminal, as Markdown and as LaTeX. Users' names stay text in each."""

import io
import re

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from netdesign.studies.summary import Summary, SummaryTable

MOST_TERMINAL_LINES = 40  # of one table, or of notes; the files hold them all
TEXT_WIDTH = 100

_LATEX = str.maketrans(
    {
        **{character: f"\\{character}" for character in "&%$#_{}"},
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        # After a line break, these would be read as its options.
        "[": "{[}",
        "]": "{]}",
        "*": "{*}",
    }
)


def print_summary(summary: Summary, console: Console) -> None:
    for table in reversed(summary.tables):  # the answer comes last, where it stays in sight
        if len(table.rows) > MOST_TERMINAL_LINES:
            continue
        console.print(Text(_one_line(table.title), style="bold"))
        console.print(_terminal_table(table, console), crop=False)
        console.print(Text(_one_line(table.caption), style="dim"), end="\n\n")
    for note in summary.notes[:MOST_TERMINAL_LINES]:
        console.print(Text(_one_line(note), style="yellow"), soft_wrap=True)
    if (more := len(summary.notes) - MOST_TERMINAL_LINES) > 0:
        console.print(Text(f"{more} more notes are in summary.md.", style="yellow"))
    for question, answers in summary.answers.items():
        console.print(Text(_one_line(question), style="bold"))
        for answer in answers:
            console.print(Text(_one_line(answer)), soft_wrap=True)


def to_text(summary: Summary) -> str:
    screen = io.StringIO()
    print_summary(summary, Console(file=screen, width=TEXT_WIDTH, color_system=None, force_jupyter=False))
    return "\n".join(line.rstrip() for line in screen.getvalue().splitlines())


def _terminal_table(table: SummaryTable, console: Console) -> Table:
    """As wide as it needs to be: a long line is better than a number cut short."""
    grid = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for column, name in enumerate(table.header):
        grid.add_column(Text(name), justify="left" if column < table.text_columns else "right")
    for row in table.rows:
        grid.add_row(*(Text(_one_line(cell)) for cell in row))
    grid.width = console.measure(grid, options=console.options.update_width(10_000)).maximum
    return grid


def to_markdown(summary: Summary) -> str:
    lines = [f"# {_markdown(summary.title)}"]
    for question, answers in summary.answers.items():
        lines += ["", f"## {_markdown(question)}", "", *(f"- {_markdown(answer)}" for answer in answers)]
    for table in summary.tables:
        alignment = [":--"] * table.text_columns + ["--:"] * (len(table.header) - table.text_columns)
        rows = [f"| {' | '.join(map(_markdown, row))} |" for row in [table.header, alignment, *table.rows]]
        lines += ["", f"## {_markdown(table.title)}", "", *rows, "", _markdown(table.caption)]
    if summary.notes:
        lines += ["", "## Notes", "", *(f"- {_markdown(note)}" for note in summary.notes)]
    return "\n".join(lines) + "\n"


def to_latex(summary: Summary) -> str:
    """A fragment to `\\input`."""
    lines = [r"% Needs \usepackage{booktabs,longtable}."]
    for question, answers in summary.answers.items():
        lines += [rf"\paragraph{{{_latex(question)}}}", *map(_latex, answers)]
    for table in summary.tables:
        alignment = "l" * table.text_columns + "r" * (len(table.header) - table.text_columns)
        header, *rows = (" & ".join(map(_latex, row)) + r" \\" for row in [table.header, *table.rows])
        head = [r"\toprule", header, r"\midrule"]
        lines += [
            "",
            rf"{{\footnotesize\setlength{{\tabcolsep}}{{3pt}}\begin{{longtable}}{{{alignment}}}",
            rf"\caption{{{_latex(table.title)}. {_latex(table.caption)}}} \\",
            *(*head, r"\endfirsthead", *head, r"\endhead"),
            *rows,
            r"\bottomrule",
            r"\end{longtable}}",
        ]
    if summary.notes:
        lines += [
            "",
            r"\begin{itemize}",
            *(rf"\item {_latex(note)}" for note in summary.notes),
            r"\end{itemize}",
        ]
    return "\n".join(lines) + "\n"


def _one_line(text: str) -> str:
    """Line breaks would end a row, and other control characters could drive a terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]+", " ", text)


def _markdown(text: str) -> str:
    return re.sub(r"[\\`*_\[\]<>|$&#~]", r"\\\g<0>", _one_line(text))


def _latex(text: str) -> str:
    return _one_line(text).translate(_LATEX)
