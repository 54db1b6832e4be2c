"""A report's tables, methods and references as LaTeX. The files are pure ASCII."""

import re
import unicodedata

import jinja2
from pylatexenc import latexencode

from rodclimb_report import sources
from rodclimb_report.document import Document, Source, Table

_LONGEST_WORD = 24
"""A word with more characters, such as a hash or a path, may break anywhere."""
_LINE_WIDTH = 80
"""This many characters fit on a line of a table, if each gap between columns counts as two."""
_MOST_FLOATING_ROWS = 30
"""A table with more rows is a longtable, which may run over several pages."""
_BIBTEX_FIELDS = (
    *("author", "editor", "title", "journal", "booktitle", "publisher", "year", "volume"),
    *("number", "pages", "note", "doi", "url"),
)


def _code_point(character: str) -> str:
    return f"(U+{ord(character):04X})"


def _exponent(match: re.Match[str]) -> str:
    digits = unicodedata.normalize("NFKC", match[0]).replace("−", "-")
    return rf"\ensuremath{{^{{{digits}}}}}"


_OWN_RULES = [
    (re.compile(r"Ψ([12])"), r"\\ensuremath{\\Psi_\1}"),
    # An exponent of several characters is one superscript.
    (re.compile("[⁻⁰¹²³⁴⁵⁶⁷⁸⁹]+"), _exponent),
    # The two hyphens of a command's option must not become a dash.
    (re.compile("-(?=-)"), "-{}"),
    # BibTeX recognises a range of pages only by hyphens.
    (re.compile("–"), "--"),
    # BibTeX counts even escaped braces, and LaTeX's default font has no bar for |G*|.
    (re.compile(r"\{"), r"\\textbraceleft{}"),
    (re.compile(r"\}"), r"\\textbraceright{}"),
    (re.compile(r"\|"), r"\\textbar{}"),
    # The macros for Cyrillic need fonts that a basic installation of LaTeX lacks.
    (re.compile("[\u0400-\u04ff]"), lambda match: _code_point(match[0])),
]


def _encoder(protection: str) -> latexencode.UnicodeToLatexEncoder:
    """Return pylatexenc's encoder. `protection` says which macros it puts in braces."""
    own_rules = latexencode.UnicodeToLatexConversionRule(latexencode.RULE_REGEX, _OWN_RULES)
    return latexencode.UnicodeToLatexEncoder(
        conversion_rules=[own_rules, "defaults"],
        replacement_latex_protection=protection,
        unknown_char_policy=_code_point,
        unknown_char_warning=False,
    )


_TEXT_ENCODER = _encoder("braces")
_BIBTEX_ENCODER = _encoder("braces-almost-all")  # BibTeX needs an accented letter in braces.


def escaped(text: str) -> str:
    """Return plain text as LaTeX on one line, in which very long words may break anywhere."""
    words = []
    for word in unicodedata.normalize("NFC", text).split():
        pieces = list(word) if len(word) > _LONGEST_WORD else [word]
        words.append(r"\allowbreak{}".join(map(_TEXT_ENCODER.unicode_to_latex, pieces)))
    return " ".join(words)


# Jinja's usual delimiters are made of braces, which LaTeX needs for itself.
_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("rodclimb_report"),
    block_start_string="<%",
    block_end_string="%>",
    variable_start_string="<<",
    variable_end_string=">>",
    comment_start_string="<#",
    comment_end_string="#>",
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    keep_trailing_newline=True,
)
_TEMPLATES.filters["tex"] = escaped
_TEMPLATES.tests["long"] = lambda table: len(table.rows) > _MOST_FLOATING_ROWS


def table(content: Table) -> str:
    template = _TEMPLATES.get_template("table.tex")
    return template.render(table=content, widths=_column_widths(content))


def methods(document: Document) -> str:
    template = _TEMPLATES.get_template("methods.tex")
    return template.render(document=document, keys=_citation_keys(document))


def bibliography(document: Document) -> str:
    entries = [
        (key, sources.bibtex_type(source), _bibtex_fields(source))
        for key, source in zip(_citation_keys(document), document.sources, strict=True)
    ]
    return _TEMPLATES.get_template("references.bib").render(entries=entries)


def article(document: Document) -> str:
    """Return report.tex, which includes the methods, the figures and the tables."""
    return _TEMPLATES.get_template("report.tex").render(document=document)


def _column_widths(content: Table) -> list[float] | None:
    """Return each column's fraction of the line, or None if the table fits without wrapping."""
    columns = list(zip(content.header, *content.shown_rows, strict=True))
    if sum(max(map(len, column)) + 2 for column in columns) <= _LINE_WIDTH:
        return None
    widths = []
    for heading, *cells in columns:
        longest_cell = min(max(map(len, cells)), _LONGEST_WORD + 8)
        widths.append(3 + max(longest_cell, *map(len, heading.split())))
    # A thousandth is taken off, so that the rounded fractions do not add up to more than 1.
    return [width / sum(widths) - 0.001 for width in widths]


def _citation_keys(document: Document) -> list[str]:
    """Return a unique key for each source, made of its first author and its year."""
    keys: list[str] = []
    for source in document.sources:
        author = source.get("author", "").removeprefix("{The ")
        surname = re.split("[, ]", author)[0]
        name = unicodedata.normalize("NFKD", surname + source.get("year", ""))
        key = re.sub("[^a-z0-9]", "", name.lower()) or "source"
        keys.append(f"{key}-{len(keys) + 1}" if key in keys else key)
    return keys


def _bibtex_fields(source: Source) -> dict[str, str]:
    return {name: _bibtex_value(name, source[name]) for name in _BIBTEX_FIELDS if name in source}


def _bibtex_value(field: str, value: str) -> str:
    if field in ("doi", "url"):  # Styles print these verbatim, so they cannot be escaped.
        return re.sub(r"[^!-~]|[{}\\]", "", value)
    value = " ".join(value.split())
    if field == "title" or (value.startswith("{") and value.endswith("}")):
        # Braces keep BibTeX from changing a title's capitals or splitting a group's name.
        inner = value.removeprefix("{").removesuffix("}")
        return "{" + _BIBTEX_ENCODER.unicode_to_latex(inner) + "}"
    return _BIBTEX_ENCODER.unicode_to_latex(value)
