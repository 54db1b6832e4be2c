"""Write the table of docs/options.md from the declarations of the options.

.venv/bin/python scripts/options_table.py
"""

import re
from pathlib import Path

from rodclimb.cases.option import Section
from rodclimb.cases.options import FLAGS
from rodclimb.errors import flag

PAGE = Path(__file__).parents[1] / "docs/options.md"
_TABLE = re.compile(r"(?<=<!-- options -->\n).*(?=<!-- end of options -->)", re.DOTALL)


def page() -> str:
    """Return the page with its table as the code has it."""
    rows = [
        f"| `{flag(name)}` | {option.shown_default} | {option.description} |\n"
        for section in Section
        for name, option in FLAGS.items()
        if option.section is section
    ]
    table = "".join(["| option | default | meaning |\n| --- | --- | --- |\n", *rows])
    return _TABLE.sub(lambda _: table, PAGE.read_text())


if __name__ == "__main__":
    PAGE.write_text(page())
