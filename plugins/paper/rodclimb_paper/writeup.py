"""What a report says about the paper's studies."""

import re

from rodclimb_report import parts, words
from rodclimb_report.parts import Document, Sentence, Setting, Stored


def reproduce(stored: Stored) -> Document:
    studies = stored.summary["studies"]
    # The names become parts of file names, so they must be plain.
    if unknown := [name for name in studies if not re.fullmatch("[a-z-]+", name)]:
        raise ValueError(f"no study is called {unknown[0]!r}")
    titles = {
        name: f"{name.replace('-', ' ').capitalize()}. {x['text']}" for name, x in studies.items()
    }
    origins = [*stored.provenance.get("earlier", ()), stored.provenance]
    models = list(dict.fromkeys(name for origin in origins for name in origin.get("models", ())))
    methods = [
        Sentence(
            "The liquids and the rigs were the paper's, unless a caption says otherwise.",
            [parts.PAPER],
        )
    ]
    if models:
        cited = Setting(stored).sources(*models)
        methods.append(Sentence(f"The models were {words.listed(models)}.", cited))
    return Document(
        title="rodclimb beside the paper of Cach, Farrell, Málek and Tůma",
        lead=[
            f"This folder repeats {len(studies)} of the paper's studies: {words.listed(studies)}."
        ],
        results=[words.records(f"study-{x}", titles[x], studies[x]["rows"]) for x in studies],
        pictures=stored.pictures(titles),
        methods=[
            *methods,
            *parts.flow_methods(),
            Sentence("Each surface is a steady state, unless its note says otherwise."),
            Sentence(
                "Surface tension is the variation of the true area, where the paper leaves out "
                "the area factor of the mapping."
            ),
        ],
    )
