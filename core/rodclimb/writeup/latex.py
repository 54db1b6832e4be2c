"""Tables, methods and references for LaTeX. The files are ASCII, and need only its basic
packages."""

import re
import unicodedata
from collections.abc import Iterator

from rodclimb.writeup import sources
from rodclimb.writeup.document import Document, Source, Table

_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi - pi rho varsigma"
)
_GREEK += " sigma tau upsilon phi chi psi omega"
_SYMBOLS = {
    **{chr(ord("α") + n): name for n, name in enumerate(_GREEK.split()) if name != "-"},
    **{"Γ": "Gamma", "Δ": "Delta", "Θ": "Theta", "Λ": "Lambda", "Π": "Pi", "Σ": "Sigma"},
    **{"Φ": "Phi", "Ψ": "Psi", "Ω": "Omega", "µ": "mu", "±": "pm", "×": "times", "·": "cdot"},
    **{"≤": "le", "≥": "ge", "≈": "approx", "∞": "infty", "→": "to", "∇": "nabla", "$": "$"},
}
_SPECIAL = {
    **{sign: f"\\{sign}" for sign in "&%#_"},
    **{sign: f"{{{sign}}}" for sign in "[]*`"},
    **{sign: f"$\\{name}$" for sign, name in _SYMBOLS.items()},
    **{"\\": r"\textbackslash{}", "{": r"\textbraceleft{}", "}": r"\textbraceright{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", '"': r"\texttt{\char34}"},
    **{"~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "@": r"\symbol{64}"},
    **{"−": "$-$", "–": "--", "—": "---", "…": r"\dots{}", "°": r"$^\circ$", "′": "$'$"},
    **{"″": "$''$", "‘": "`", "’": "'", "“": "``", "”": "''", "ß": r"{\ss}", "ø": r"{\o}"},
    **{"Ø": r"{\O}", "ł": r"{\l}", "Ł": r"{\L}", "æ": r"{\ae}", "\u0307": r"\.{}"},
}
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc",
        strict=True,
    )
)
_RAISED, _LOWERED = "⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "₀₁₂₃₄₅₆₇₈₉"
_PIECES = re.compile(f"[{_RAISED}]+|[{_LOWERED}]+|-(?=-)|.", re.DOTALL)
_LONGEST_WORD = 24
"""A longer one, such as a hash or a path, may break anywhere."""
_LINE = 80
"""The characters that fit on a line of a table, with two for each gap."""
_FLOATING = 30
"""A table of more rows may run over several pages."""
_FIELDS = (
    *("author", "editor", "title", "journal", "booktitle", "publisher", "year", "volume"),
    *("number", "pages", "note", "doi", "url"),
)


def escaped(text: str, breaks: bool = True) -> str:
    found = []
    for word in unicodedata.normalize("NFC", text).split():
        joint = r"\allowbreak{}" * (breaks and len(word) > _LONGEST_WORD)
        found.append(joint.join(map(_piece, _PIECES.finditer(word))))
    return " ".join(found)


def _piece(match: re.Match[str]) -> str:
    piece = match[0]
    if piece[0] in _RAISED + _LOWERED:
        digits = unicodedata.normalize("NFKC", piece).replace("−", "-")
        return f"${'^' if piece[0] in _RAISED else '_'}{{{digits}}}$"
    if piece in _SPECIAL:
        return _SPECIAL[piece]
    if piece.isascii() and piece.isprintable():
        return "-{}" if match.string.startswith("--", match.start()) else piece
    letter, *marks = list(unicodedata.normalize("NFD", piece))
    if letter.isascii() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"{{\\{_ACCENTS[marks[0]]}{{{letter}}}}}"
    return f"(U+{ord(piece):04X})"


def _columns(table: Table) -> str:
    """Natural widths if they fit. Or else each column gets a share of the line, and wraps."""
    cells = [[head, *(row[n] for row in table.shown)] for n, head in enumerate(table.header)]
    if sum(max(map(len, column)) + 2 for column in cells) <= _LINE:
        return "".join("r" if right else "l" for right in table.numeric)
    widths = [
        3 + max(*map(len, head.split()), *(min(len(text), _LONGEST_WORD + 8) for text in body))
        for head, *body in cells
    ]
    return "".join(
        rf">{{\ragged{'left' if right else 'right'}\arraybackslash}}"
        rf"p{{\dimexpr{width / sum(widths) - 0.001:.3f}\linewidth-2\tabcolsep\relax}}"
        for width, right in zip(widths, table.numeric, strict=True)
    )


def table(content: Table) -> str:
    header, *rows = (
        " & ".join(map(escaped, row)) + r" \\" for row in [content.header, *content.shown]
    )
    caption = rf"\caption{{{escaped(content.full_caption)}}}\label{{tab:{content.name}}}"
    columns, head = _columns(content), [r"\hline", header, r"\hline"]
    size = r"\footnotesize\setlength{\tabcolsep}{3pt}" if "p{" in columns else r"\small"
    size += r"\renewcommand{\arraystretch}{1.15}"
    if len(rows) > _FLOATING:
        top = [rf"\begingroup{size}", rf"\begin{{longtable}}{{{columns}}}", caption + r" \\"]
        lines = [*top, *head, r"\endfirsthead", *head, r"\endhead", *rows, r"\hline"]
        lines += [r"\end{longtable}", r"\endgroup"]
    else:
        top = [r"\begin{table}[!htbp]", rf"\centering{size}", caption, r"\smallskip"]
        lines = [*top, rf"\begin{{tabular}}{{{columns}}}", *head, *rows, r"\hline"]
        lines += [r"\end{tabular}", r"\end{table}"]
    return "\n".join([r"% Needs \usepackage{array,longtable}", *lines, ""])


def _keys(document: Document) -> list[str]:
    """Of its sources: the first author and the year."""
    keys: list[str] = []
    for source in document.sources:
        author = source.get("author", "").removeprefix("{The ").partition(" and ")[0]
        name = unicodedata.normalize(
            "NFKD", f"{re.split('[, ]', author)[0]}{source.get('year', '')}"
        )
        key = re.sub("[^a-z0-9]", "", name.lower()) or "source"
        keys.append(f"{key}-{len(keys) + 1}" if key in keys else key)
    return keys


def methods(document: Document) -> str:
    keys, lines = _keys(document), []
    for text, cited in document.methods:
        own = ",".join(dict.fromkeys(keys[document.sources.index(source)] for source in cited))
        lines.append(escaped(text.removesuffix(".")) + (own and rf"~\cite{{{own}}}") + ".\n")
    return "".join(lines)


def bibliography(document: Document) -> str:
    return "\n".join(
        f"@{sources.kind(source)}{{{key},\n{''.join(_fields(source))}}}\n"
        for key, source in zip(_keys(document), document.sources, strict=True)
    )


def _fields(source: Source) -> Iterator[str]:
    for name in filter(source.__contains__, _FIELDS):
        value = source[name]
        if name in ("doi", "url"):  # Styles set these verbatim.
            value = re.sub(r"[^!-~]|[{}\\]", "", value)
        elif name == "title" or (value.startswith("{") and value.endswith("}")):
            value = f"{{{escaped(value.removeprefix('{').removesuffix('}'), breaks=False)}}}"
        else:
            value = escaped(value, breaks=False)
        yield f"  {name} = {{{value}}},\n"


def article(document: Document) -> str:
    """A document that sets all the parts."""
    lines = [
        r"\documentclass[a4paper]{article}",
        r"\usepackage{array,graphicx,longtable}",
        r"\addtolength{\textwidth}{4cm}\addtolength{\hoffset}{-2cm}\sloppy",
        r"\begin{document}",
        rf"\section*{{{escaped(document.title)}}}",
        *map(escaped, document.lead),
    ]
    lists = {
        "Warnings": document.warnings,
        "What this folder lacks": document.gaps,
        "Notes": document.notes,
    }
    for name, items in lists.items():
        if items:
            lines += [rf"\subsection*{{{name}}}", r"\begin{itemize}"]
            lines += [*(rf"\item {escaped(item)}" for item in items), r"\end{itemize}"]
    lines += [r"\subsection*{Methods}", r"\input{methods}"]
    for picture in document.pictures:
        lines += [
            r"\begin{figure}[!htbp]\centering",
            r"\includegraphics[width=\linewidth,height=0.5\textheight,keepaspectratio]"
            f"{{figure-{picture.name}.pdf}}",
            rf"\caption{{{escaped(picture.caption)}}}",
            r"\end{figure}",
        ]
    for each in document.tables:
        lines += [r"\clearpage"] * (len(each.rows) > _FLOATING) + [rf"\input{{{each.stem}}}"]
    lines += [r"\clearpage", r"\bibliographystyle{unsrt}", r"\bibliography{references}"]
    return "\n".join([*lines, r"\end{document}", ""])
