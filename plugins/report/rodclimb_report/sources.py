"""The publications behind the methods. Those of a model come from its plugin."""

from rodclimb_report.document import Source


def rodclimb(version: str | None) -> Source:
    named = {"author": "{The rodclimb developers}", "title": "rodclimb"}
    return named | {"note": f"Software, version {version}" if version else "Software"}


def article(author: str, year: int, title: str, place: str, doi: str = "") -> Source:
    """Return an article's fields. `place` has the form "journal, volume, pages"."""
    journal, volume, pages = place.rsplit(", ", 2)
    fields = {"author": author, "title": title, "journal": journal, "year": str(year)}
    return fields | {"volume": volume, "pages": pages} | ({"doi": doi} if doi else {})


PAPER = {
    "author": "Cach, Jakub and Farrell, Patrick E. and Málek, Josef and Tůma, Karel",
    "title": "A thermodynamically consistent Johnson–Segalman–Giesekus model: numerical "
    "simulation of the rod climbing effect",
    "year": "2026",
    "note": "arXiv:2602.01142",
}
FIREDRAKE = {
    "author": "Ham, David A. and Kelly, Paul H. J. and Mitchell, Lawrence and others",
    "title": "Firedrake User Manual",
    "year": "2023",
    "doi": "10.25561/104839",
}
ELEMENTS = article(
    "Scott, L. R. and Vogelius, M.",
    1985,
    "Norm estimates for a maximal right inverse of the divergence operator in spaces of piecewise "
    "polynomials",
    "ESAIM: Mathematical Modelling and Numerical Analysis, 19, 111–143",
    "10.1051/m2an/1985190101111",
)
NETGEN = article(
    "Schöberl, J.",
    1997,
    "NETGEN: An advancing front 2D/3D-mesh generator based on abstract rules",
    "Computing and Visualization in Science, 1, 41–52",
    "10.1007/s007910050004",
)
MUMPS = article(
    "Amestoy, P. R. and Duff, I. S. and L'Excellent, J.-Y. and Koster, J.",
    2001,
    "A fully asynchronous multifrontal solver using distributed dynamic scheduling",
    "SIAM Journal on Matrix Analysis and Applications, 23, 15–41",
    "10.1137/S0895479899358194",
)
THETA_SCHEME = {
    "author": "Glowinski, R.",
    "title": "Finite element methods for incompressible viscous flow",
    "booktitle": "Handbook of Numerical Analysis",
    "year": "2003",
    "pages": "3–1176",
    "doi": "10.1016/S1570-8659(03)09003-3",
}
WLF = article(
    "Williams, M. L. and Landel, R. F. and Ferry, J. D.",
    1955,
    "The temperature dependence of relaxation mechanisms in amorphous polymers and other "
    "glass-forming liquids",
    "Journal of the American Chemical Society, 77, 3701–3707",
    "10.1021/ja01619a008",
)


def bibtex_type(source: Source) -> str:
    if "journal" in source:
        return "article"
    return "incollection" if "booktitle" in source else "misc"


def as_text(source: Source) -> str:
    """Return a publication as an entry in the page's list of references."""
    names = source.get("author", "").strip("{}").replace(" and others", " et al.").split(" and ")
    place = [source.get(key) for key in ("journal", "booktitle", "publisher", "volume", "pages")]
    parts = [
        "; ".join(names) + (f" ({source['year']})" if "year" in source else ""),
        source.get("title"),
        ", ".join(filter(None, place)),
        source.get("note"),
        source.get("url"),
        source.get("doi") and f"doi:{source['doi']}",
    ]
    return " ".join(f"{part.strip().removesuffix('.')}." for part in parts if part)
