"""A LaTeX tabular, or its rows alone."""

import re

from .sheet import Grid, Sheet, best_header, candidate_headers, sheet_under

_GROUP = r"\{(?:[^{}]|\{(?:[^{}]|\{[^{}]*\})*\})*\}"  # braces, nested up to three deep
_OPTION = r"(?:\[[^\]]*\])?"
_ENVIRONMENT = r"\{(?:tabular[x*]?|longtable|array|tblr)\}"
_BODY = re.compile(
    rf"\\begin{_ENVIRONMENT}(?:{_OPTION}{_GROUP})+(.*?)(?:\\end{_ENVIRONMENT}|\Z)", re.DOTALL
)
_ROW_END = re.compile(rf"\\\\\*?{_OPTION}|\\tabularnewline")
_NO_CELL = re.compile(
    rf"\\(?:hline|toprule|midrule|bottomrule|addlinespace|end(?:first)?head|end(?:last)?foot)"
    rf"{_OPTION}|\\(?:cline|cmidrule|caption|label|rowcolor){_OPTION}(?:\(\w*\))?{_GROUP}"
)
_SPAN = re.compile(rf"\\multicolumn\{{(\d{{1,2}})\}}{_GROUP}({_GROUP})")
_FONTS = r"text(?:tt|bf|it|rm|sf)?|math(?:tt|bf|it|rm|sf)|emph|bm|boldsymbol|mbox|bf|bfseries|tt"
# In order. A command that is not here stays in its cell, which is then refused.
_PLAIN_TEXT = (
    (r"\\verb(.)(.*?)\1", r"\2"),
    (rf"\\h?phantom{_GROUP}|\$|\\[(),;:!]", ""),
    (rf"\\(?:{_FONTS}|num|tablenum|numprint|ensuremath)(?![a-zA-Z]){_OPTION}", ""),
    (r"~|\\ ", " "),
    (r"\\textunderscore\s*", "_"),
    (r"\\([_#%&])", r"\1"),
    (r"\\infty", "inf"),
    (r"\\(pi|Delta|sin|cos|exp)(?![a-zA-Z])", r"\1"),
    (r"\\[dt]?frac\{(\d+)\}\{(\d+)\}", r"\1/\2"),
    (r"\s*\{?\\(?:times|cdot)\}?\s*10\^(?:\{\s*([+-]?\d+)\s*\}|(\d))", r"e\1\2"),
    (r"\^\{([^{}]*[^\w{}][^{}]*)\}", r"^(\1)"),
    (r"[{}]", ""),
)


def read_latex(text: str) -> Sheet | None:
    """None if `text` is no such table."""
    text = re.sub(r"(?<!\\)%.*", "", text)
    if "&" not in text or not _ROW_END.search(text):
        return None
    spans = [match.span(1) for match in _BODY.finditer(text)] or [(0, len(text))]
    grid: Grid = {}
    for start, end in spans:
        _add_rows(grid, text[start:end], line=1 + text.count("\n", 0, start))
    header = best_header(candidate_headers(grid))
    return sheet_under(header, grid) if header else None


def _add_rows(grid: Grid, body: str, line: int) -> None:
    """A row has the number of the line on which it ends, unless an earlier row took that."""
    for source in _ROW_END.split(body):
        line += source.count("\n")
        row = max(line, next(reversed(grid), 0) + 1)
        source = _NO_CELL.sub("", source)
        source = _SPAN.sub(lambda span: span[2] + "&" * (int(span[1]) - 1), source)
        grid[row] = [_plain(cell) for cell in re.split(r"(?<!\\)&", source)]


def _plain(cell: str) -> str:
    for pattern, replacement in _PLAIN_TEXT:
        cell = re.sub(pattern, replacement, cell)
    cell = cell.strip()
    if power := re.fullmatch(r"(2|10)\^\(?(-?)(\d{1,2})\)?", cell):  # as meshes are often given
        base, negative, exponent = power.groups()
        return ("1/" if negative else "") + str(int(base) ** int(exponent))
    return cell
