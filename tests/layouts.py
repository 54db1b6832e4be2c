"""A known liquid's data, written as rheometers and people save them."""

import io

import made_up
import numpy as np
import openpyxl

from rodclimb_lab.instruments import sample as exports
from rodclimb_lab.instruments.quantities import LOSS, STORAGE, VISCOSITY

OMEGA, RATES = made_up.OMEGA[::2], made_up.RATES[::2]
SWEEP = ["omega (rad/s)", "G' (Pa)", "G'' (Pa)"]
FLOW = ["Shear rate (1/s)", "Viscosity (Pa s)"]


def sweep(factor=1.0, omega=OMEGA):
    return np.transpose([omega, *factor * np.array(made_up.moduli(omega))]).tolist()


def flow(factor=1.0):
    return np.transpose([RATES, factor * made_up.shear(RATES)[0]]).tolist()


def text(rows, separator=",", number="{:.6g}".format):
    cells = [[number(x) if isinstance(x, float) else str(x) for x in row] for row in rows]
    quoted = [[f'"{c}"' if separator in c else c for c in row] for row in cells]
    return "\n".join(map(separator.join, quoted)) + "\n"


def workbook(sheets, hidden=()):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name in hidden else "visible"
        for row in rows:
            sheet.append([None if cell == "" else cell for cell in row])
    book.save(file)
    return file.getvalue()


def read(path, content, step=(), columns=None):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return exports.read([path], "FILE", step, exports.Description(columns))


def assert_known(sample, quantities=(STORAGE, LOSS, VISCOSITY), factor=1.0, rtol=1e-4):
    """Assert that the sample has just these quantities, and that every point is the known
    liquid's."""
    truth = {
        STORAGE: lambda x: made_up.moduli(x)[0],
        LOSS: lambda x: made_up.moduli(x)[1],
        VISCOSITY: lambda x: made_up.shear(x)[0],
    }
    assert {curve.quantity for curve in sample.curves} == set(quantities)
    for quantity in quantities:
        x, y = sample.points(quantity)
        assert len(x) >= len(RATES)
        np.testing.assert_allclose(y, factor * truth[quantity](x), rtol=rtol)


def rheoplus(name, rows, interval=1):
    return [
        ["Data Series Information"],
        ["Name:", "", "", name],
        ["Measuring System:", "", "", "CP50-1"],
        ["Interval:", "", "", interval],
        [],
        ["Meas. Pts.", "Angular Frequency", "Storage Modulus", "Loss Modulus"],
        ["", "[rad/s]", "[Pa]", "[Pa]"],
        *([n, *row] for n, row in enumerate(rows, 1)),
    ]


def in_hertz(rows):
    return [[omega / 2 / np.pi, *rest] for omega, *rest in rows]


def arrangements(sweep_header, swept, flow_header, sheared):
    """Return the ways to lay out a sweep and a flow curve in one sheet, by name."""
    left, right = [""] * len(sweep_header), [""] * len(flow_header)
    both = [*sweep_header, *flow_header]
    beside = list(zip(swept, [*sheared, *[right] * len(swept)], strict=False))
    return {
        "stacked": [sweep_header, *swept, [], flow_header, *sheared],
        "steps": [
            ["[step]"],
            ["Flow sweep"],
            flow_header,
            *sheared,
            ["[step]"],
            ["Sweep"],
            sweep_header,
            *swept,
        ],
        "side by side": [[*sweep_header, "", *flow_header], *([*a, "", *b] for a, b in beside)],
        "touching": [both, *([*a, *b] for a, b in beside)],
        "empty cells": [both, *([*a, *right] for a in swept), *([*left, *b] for b in sheared)],
        "segments": [
            ["SegIndex", *both],
            *([f"1|{n}", *a, *right] for n, a in enumerate(swept, 1)),
            *([f"2|{n}", *left, *b] for n, b in enumerate(sheared, 1)),
        ],
        "actions": [
            ["Action Name", *both],
            *(["Oscillation amplitude table", *swept[4], *right] for _ in swept),
            *(["Oscillation frequency table", *a, *right] for a in swept),
            *(["Viscometry table of shear rates", *left, *b] for b in sheared),
        ],
    }


def at_random(random):
    """Return the bytes of a random file of the known liquid, and whether it holds another liquid
    too."""

    def pick(*choices):
        return choices[random.integers(len(choices))]

    def perhaps(item):
        return [item] if pick(False, True) else []

    def column(values, names, units):
        name, (unit, size) = pick(*names), pick(*units.items())
        return form.format(name, unit), values / size

    def table(columns):
        header, values = zip(*(columns[n] for n in random.permutation(len(columns))), strict=True)
        order = pick(slice(None), slice(None, None, -1), random.permutation(len(values[0])))
        return list(header), np.transpose(values)[order].tolist()

    def sweep_table(factor):
        storage, loss = factor * np.array(made_up.moduli(OMEGA))
        columns = [
            column(
                OMEGA, ["Frequency", "f", "Frequenz", "Fréquence"], {"Hz": 2 * np.pi, "rad/s": 1}
            ),
            column(storage, ["G'", "G´", "G′", "Speichermodul", "Module élastique"], pascals),
            column(loss, ["G''", "G´´", "G″", "Loss modulus G''", "Module de perte"], pascals),
        ]
        size = column(np.hypot(storage, loss) / OMEGA, ["|η*|", "Complex viscosity"], viscous)
        return table(columns + perhaps(size))

    form = pick("{} ({})", "{} [{}]", "{} in {}", "{} / {}", "{}({})")
    pascals, viscous = {"Pa": 1, "mPa": 1e-3, "kPa": 1e3}, {"Pa s": 1, "mPas": 1e-3, "cP": 1e-3}
    viscosity = made_up.shear(RATES)[0]
    columns = [
        column(
            RATES, ["Shear rate", "Scherrate", "Taux de cisaillement", "γ̇"], {"1/s": 1, "s⁻¹": 1}
        ),
        column(viscosity, ["Viscosity", "η", "Viskosität", "Viscosité"], viscous),
        *perhaps(column(viscosity * RATES, ["Shear stress", "Schubspannung"], pascals)),
    ]
    header, swept = sweep_table(1.0)
    if mixed := random.random() < 0.25:
        other = [n for n, word in enumerate(header) if not word.startswith(("F", "f"))]
        more = np.array(swept)
        more[:, other] *= pick(0.5, 0.8, 1.3, 10)
        swept = [*swept, *more.tolist()]
    rows = pick(*arrangements(header, swept, *table(columns)).values())
    rows = perhaps(["Measured on Monday"]) + rows
    if random.random() < 0.15:
        return workbook({"data": rows}), mixed
    group, mark = pick(("", "."), ("", ","), (",", "."), (".", ","), (" ", ","), ("'", "."))
    digits = pick(5, 6, 7)

    def number(x):
        decimals = max(digits - 1 - int(np.floor(np.log10(x))), 0) if group else None
        word = f"{x:,.{decimals}f}" if group else f"{x:.{digits}g}"
        return word.translate(str.maketrans({",": group, ".": mark}))

    content = text(rows, pick(",", ";", "\t"), number).replace("\n", pick("\n", "\r\n"))
    return content.encode(pick("utf-8", "utf-8-sig", "utf-16")), mixed
