"""What a fit knows of a liquid beyond its values, as a case carries it."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import tomli_w

from rodclimb.aliases import Array
from rodclimb.cases import tables
from rodclimb.cases.options import OPTIONS
from rodclimb.cases.shift import SUMMARY_KEYS
from rodclimb.errors import InputError, suggestion
from rodclimb.parsing import units

_ROUNDING = 1e-5
"""The most that a correlation changes when a covariance is rounded to six digits."""
_ASYMMETRY = 1e-3
"""In a correlation. The inverse of an ill-conditioned matrix is less symmetric than rounding."""
_OF_A_MODE = re.compile(r"(relaxation_time|viscosity)_[1-9]\d*")


@dataclass(frozen=True)
class Uncertainty:
    """It holds for those of the named quantities that still have these values."""

    model: str
    names: tuple[str, ...]
    values: tuple[float, ...]
    covariance: tuple[tuple[float, ...], ...]
    warnings: tuple[tuple[str, str], ...] = ()
    """The name that each is about, or nothing if it is about the whole liquid, and its text."""
    inputs: tuple[str, ...] = ()
    """Those of the names that were not fitted, but stated with an error. They are here for their
    correlations with the others."""
    law: float = 0.0
    """One standard error of Ψ2/Ψ1 that comes from not knowing the law, beyond the covariance."""

    @classmethod
    def read(cls, given: Any) -> "Uncertainty":
        """From itself, or from its table in a case file."""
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
                "it must be one table, as `characterise` and `fit` write it. The error of a "
                'single value stands beside that value, as in "30 ± 1.5 mN/m".'
            )
        keys = [each.name for each in fields(cls)]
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
        if (law := _number(table.get("law", 0), "law")) < 0:
            raise _damaged("law is a standard error, and must be at least 0")
        return cls(table["model"], names, values, covariance, warnings, inputs, law)

    def check_names(self, parameters: Collection[str]) -> None:
        """Refuse a name that no case of a model with these parameters has."""
        known = [*parameters, *OPTIONS, *(f"shift_{name}" for name in SUMMARY_KEYS)]
        for name in self.names:
            if name not in known and not _OF_A_MODE.fullmatch(name):
                raise InputError(
                    f"[uncertainty]: names has {name!r}, which is no quantity of a case and no "
                    f"parameter of {self.model}.{suggestion(name, known)}"
                )

    def dumps(self) -> str:
        def listed(items: tuple[Any, ...]) -> str:
            return f"[{', '.join(tomli_w.dumps({'x': item})[4:-1] for item in items)}]"

        lines = ["[uncertainty]", f"model = {listed((self.model,))[1:-1]}"]
        lines += [f"names = {listed(self.names)}", f"values = {listed(self.values)}"]
        lines += [f"inputs = {listed(self.inputs)}"] * bool(self.inputs)
        lines += [f"law = {self.law!r}"] * bool(self.law)
        for name, rows in [("covariance", self.covariance), ("warnings", self.warnings)]:
            lines += [f"{name} = [", *(f"    {listed(row)}," for row in rows), "]"]
        return "\n".join(lines) + "\n"


def _damaged(cause: str) -> InputError:
    return InputError(
        f"{cause}. Restore the table that `characterise` or `fit` wrote, or delete it: a run then "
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
    for at, name in enumerate(names):
        if name in names[:at]:
            raise _damaged(f"{key} has {name!r} twice")
    return names


def _number(given: Any, key: str) -> float:
    try:
        return units.parse(given, "", key)
    except InputError:
        raise _damaged(f"{key} has {given!r:.40}, where a finite number in SI belongs") from None


def _numbers(given: Any, key: str, count: int) -> tuple[float, ...]:
    return tuple(_number(item, key) for item in _list(given, key, "numbers", count))


def _warning(given: Any) -> tuple[str, str]:
    pair = given if isinstance(given, list | tuple) else ()
    if len(pair) != 2 or not all(isinstance(word, str) for word in pair):
        raise _damaged('each of the warnings must be a pair, as in ["name", "text"]')
    return pair[0], pair[1]


def _check_covariance(covariance: Array, names: tuple[str, ...]) -> None:
    """It must be symmetric and positive semi-definite. Both are judged on the correlations, as the
    quantities' sizes differ by many decades."""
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
