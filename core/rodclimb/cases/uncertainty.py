"""The covariance and the warnings of a fit, which a case carries in its table [uncertainty]."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import tomlkit
from tomlkit.items import Table

from rodclimb import notices
from rodclimb.aliases import Array
from rodclimb.cases import tables
from rodclimb.cases.options import OPTIONS
from rodclimb.cases.shift import SUMMARY_KEYS
from rodclimb.errors import InputError, suggestion
from rodclimb.notices import ResultWarning
from rodclimb.parsing import units

_ROUNDING = 1e-5
"""The most that a correlation changes when a covariance is rounded to six digits."""
_ASYMMETRY = 1e-3
"""The asymmetry that is allowed in a correlation. It exceeds that of rounding, because the inverse
of an ill-conditioned matrix is less symmetric."""
_OF_A_MODE = re.compile(r"(relaxation_time|viscosity)_[1-9]\d*")


@dataclass(frozen=True)
class Uncertainty:
    """A fit's covariance. It applies to those of the named quantities that still have `values`."""

    model: str
    names: tuple[str, ...]
    values: tuple[float, ...]
    covariance: tuple[tuple[float, ...], ...]
    warnings: tuple[tuple[str, ResultWarning], ...] = ()
    """Pairs of a quantity's name and a warning about it. The name is "" for the whole liquid."""
    inputs: tuple[str, ...] = ()
    """The names that were not fitted but stated with an error. They are listed for their
    correlations with the fitted ones."""
    law: float = 0.0
    """The standard error of Ψ2/Ψ1 from the choice of constitutive model, beyond the covariance."""

    @classmethod
    def read(cls, given: Any) -> "Uncertainty":
        """Return the validated content of a case file's table. An `Uncertainty` is returned as it
        is."""
        if isinstance(given, cls):
            return given
        try:
            return cls._from_table(given)
        except InputError as error:
            raise InputError(f"[uncertainty]: {error}") from None

    @classmethod
    def _from_table(cls, given: Any) -> "Uncertainty":
        if not isinstance(given, Mapping):
            raise InputError(
                "it must be one table, as a fit writes it. The error of a "
                'single value stands beside that value, as in "30 ± 1.5 mN/m".'
            )
        keys = [field.name for field in fields(cls)]
        table = tables.by_name(given, keys)
        tables.refuse_stray(table, keys)
        for key in ("model", "names", "values", "covariance"):
            if key not in table:
                raise _damaged(f"the key {key} is missing")
        if not isinstance(table["model"], str):
            raise _damaged("model needs a name in quotes")
        names, inputs = _names(table["names"], "names"), _names(table.get("inputs", ()), "inputs")
        for name in inputs:
            if name not in names:
                raise _damaged(f"inputs has {name!r}, which is not among the names")
        values = _numbers(table["values"], "values", len(names))
        rows = _list(table["covariance"], "covariance", "rows", len(names))
        covariance = tuple(_numbers(row, "each row of covariance", len(names)) for row in rows)
        _check_covariance(np.reshape(covariance, (len(names),) * 2), names)
        warnings = tuple(map(_warning, _list(table.get("warnings", ()), "warnings", "pairs")))
        if (model_error := _number(table.get("law", 0), "law")) < 0:
            raise _damaged("law is a standard error, and must be at least 0")
        return cls(table["model"], names, values, covariance, warnings, inputs, model_error)

    def check_names(self, parameters: Collection[str]) -> None:
        """Refuse a name that no case of a model with these parameters has."""
        known = [*parameters, *OPTIONS, *(f"shift_{name}" for name in SUMMARY_KEYS)]
        for name in self.names:
            if name not in known and not _OF_A_MODE.fullmatch(name):
                raise InputError(
                    f"[uncertainty]: names has {name!r}, which is no quantity of a case and no "
                    f"parameter of {self.model}.{suggestion(name, known)}"
                )

    def table(self) -> Table:
        """Return the table [uncertainty] of a case file, with a line for each row of the matrix."""
        table = tomlkit.table()
        table.update(model=self.model, names=self.names, values=self.values)
        if self.inputs:
            table["inputs"] = self.inputs
        if self.law:
            table["law"] = self.law
        table["covariance"] = tomlkit.item(self.covariance).multiline(True)
        table["warnings"] = tomlkit.item(
            [[about, str(text), text.code] for about, text in self.warnings]
        ).multiline(True)
        return table

    def dumps(self) -> str:
        return tomlkit.dumps({"uncertainty": self.table()})


def _damaged(cause: str) -> InputError:
    return InputError(
        f"{cause}. Restore the table that the fit wrote, or delete it: a run then "
        "has no error from that fit."
    )


def _list(given: Any, key: str, items: str, count: int | None = None) -> list[Any]:
    given = given.tolist() if isinstance(given, np.ndarray) else given
    if not isinstance(given, list | tuple):
        raise _damaged(f"{key} must be a list of {items} in square brackets")
    if count is not None and len(given) != count:
        raise _damaged(f"{key} needs as many {items} as there are names: {count}, not {len(given)}")
    return list(given)


def _names(given: Any, key: str) -> tuple[str, ...]:
    words = _list(given, key, "names")
    if not all(isinstance(word, str) for word in words):
        raise _damaged(f"{key} must be a list of names in quotes")
    names = tuple(word.replace("-", "_") for word in words)
    for index, name in enumerate(names):
        if name in names[:index]:
            raise _damaged(f"{key} has {name!r} twice")
    return names


def _number(given: Any, key: str) -> float:
    try:
        return units.parse(given, "", key)
    except InputError:
        raise _damaged(f"{key} has {given!r:.40}, where a finite number in SI belongs") from None


def _numbers(given: Any, key: str, count: int) -> tuple[float, ...]:
    return tuple(_number(item, key) for item in _list(given, key, "numbers", count))


def _warning(given: Any) -> tuple[str, ResultWarning]:
    """Read the name of a quantity and a warning about it, which its code may follow."""
    pair = list(given) if isinstance(given, list | tuple) else []
    if len(pair) not in (2, 3) or not all(isinstance(word, str) for word in pair):
        raise _damaged('each of the warnings must be a pair, as in ["name", "text"]')
    code = pair[2] if len(pair) == 3 else getattr(pair[1], "code", notices.UNKNOWN)
    return pair[0], ResultWarning(code, pair[1])


def _check_covariance(covariance: Array, names: tuple[str, ...]) -> None:
    """Refuse a covariance that is not symmetric and positive semi-definite.

    Both are judged on the correlations, as the quantities differ by many decades.
    """
    for (n,) in np.argwhere(np.diag(covariance) < 0):
        raise _damaged(f"the covariance gives {names[n]} a negative variance")
    errors = np.sqrt(np.diag(covariance))
    with np.errstate(all="ignore"):
        correlation = np.where(covariance == 0, 0, covariance / errors / errors[:, None])
        asymmetric = abs(correlation - correlation.T) > _ASYMMETRY
    for n, m in np.argwhere(asymmetric):
        raise _damaged(
            f"the covariance is not symmetric: it has {covariance[n, m]:g} and "
            f"{covariance[m, n]:g} for {names[n]} and {names[m]}"
        )
    slack = len(names) * _ROUNDING
    for n, m in np.argwhere(abs(correlation) > 1 + slack):
        raise _damaged(
            f"the covariance gives {names[n]} and {names[m]} a correlation of "
            f"{correlation[n, m]:.6g}, which is not between -1 and 1"
        )
    if np.linalg.eigvalsh((correlation + correlation.T) / 2).min(initial=0) < -slack:
        raise _damaged(
            "the covariance is not positive semi-definite: no quantities can have all these "
            "correlations. Rounding to fewer than six digits can cause that"
        )
