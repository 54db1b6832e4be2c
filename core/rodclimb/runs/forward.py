"""The forward model: the steady states of many nearby cases, and their derivatives."""

from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from rodclimb.aliases import Array, Report
from rodclimb.cases import experiment, quantities
from rodclimb.cases.case import Case, modes_of, tank_of
from rodclimb.cases.drives import driving
from rodclimb.cases.options import OPTIONS
from rodclimb.cases.quantities import Side
from rodclimb.cases.scaling import Scaling, Scheme
from rodclimb.cases.shift import GET_A_LAW
from rodclimb.errors import ConvergenceError, InputError, flag, suggestion
from rodclimb.geometry import meniscus
from rodclimb.geometry.surface import Profile, Surface
from rodclimb.runs.vetting import vet
from rodclimb.solution import observables
from rodclimb.solution.fields import Fields
from rodclimb.solution.flow import Flow, Reactions
from rodclimb.solution.record import Record
from rodclimb.solver import backend

if TYPE_CHECKING:
    from rodclimb.solver.algebra.problem import Problem
    from rodclimb.solver.algebra.workspace import Workspace

_KEPT_MESHES = 6


@dataclass(frozen=True, eq=False)
class SteadyState:
    """A solution of the forward model. Heights are in rod radii."""

    case: Case
    error_estimate: float | None
    """The error of the surface from the mesh, or None if it was not estimated."""
    _fields: Fields = field(repr=False)
    """The solution in the solver's scales."""
    _reactions: Reactions = field(repr=False)
    _scheme: Scheme = field(repr=False)

    @property
    def height(self) -> float:
        return self._fields.height

    @property
    def climb_m(self) -> float:
        """The height above the contact line at rest."""
        return (self.height - meniscus.height(tank_of(self.case))) * self.case.rod_radius

    @property
    def surface(self) -> Surface:
        return self._fields.surface

    @property
    def profile(self) -> Profile:
        return self._fields.profile

    @cached_property
    def flow(self) -> Flow:
        return Flow.steady(self.case, self._fields, self._reactions)

    @cached_property
    def observables(self) -> dict[str, float | None]:
        return observables.evaluate(self.flow).values


@dataclass(frozen=True, eq=False)
class Derivative:
    """The derivative of a steady state by one quantity."""

    values: dict[str, float | None]
    """Those of `height`, `climb_m` and each observable, by name."""
    surface: Surface = field(repr=False)
    """The motion (r, z) of each point of the state's surface, in rod radii."""


def state_of(record: Record) -> SteadyState:
    """Return a steady result as a state of the forward model, without its reactions."""
    scaling = Scaling(record.case)
    scheme = replace(scaling.scheme, stabilised=record.stabilised)
    unknown = Reactions(*[np.nan] * 4)
    return SteadyState(
        record.case, record.error_estimate, record.fields.scaled(scaling), unknown, scheme
    )


class Forward:
    """Solves many nearby cases, and keeps their meshes and factors until its `with` block ends.

    `progress` is told when kernels compile.
    """

    def __init__(self, progress: Report | None = None) -> None:
        self._progress, self._stack = progress, ExitStack()
        self._vetted: set[object] = set()
        self._opened: Workspace | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: Any) -> None:
        self._opened = None
        self._stack.__exit__(*error)

    def _workspace(self, case: Case) -> "Workspace":
        """Return the workspace for this case. A faulty model is refused before Firedrake loads."""
        if not isinstance(case, Case) or case.transient:
            raise InputError("The forward model needs a rodclimb.Case that is not --transient.")
        driving.require_speed(case, "The forward model")
        if case.model not in self._vetted:
            vet(case)
            self._vetted.add(case.model)
        if self._opened is None:
            self._opened = self._stack.enter_context(
                backend.workspace(self._progress, _KEPT_MESHES)
            )
        return self._opened

    def solve(
        self, case: Case, near: SteadyState | None = None, *, rough: bool = False
    ) -> SteadyState:
        """Solve a case to its tolerance, with an error estimate. Raises ConvergenceError.

        `near` is a state to start from. A `rough` solve stays on a coarse mesh, and has no
        estimate.
        """
        workspace = self._workspace(case)
        from rodclimb.solver.steady import search

        case = experiment.of_a_run(case)
        is_usable = near and tank_of(near.case).outline == tank_of(case).outline
        guess = search.Guess(near._fields, near.case) if near and is_usable else None
        method = search.rough if rough else search.solve
        try:
            solution = method(case, workspace, lambda message: None, guess)
        except ConvergenceError as error:  # Only a plain error can be passed between processes.
            raise ConvergenceError(str(error), error.reached) from None
        estimate = None if rough else solution.error
        return SteadyState(
            case, estimate, solution.fields, solution.reactions, Scaling(case).scheme
        )

    def neighbour(self, state: SteadyState, case: Case) -> SteadyState:
        """Solve a nearby case on the mesh of `state`. Raises ConvergenceError.

        The result is a smooth function of the case, as an optimiser needs. It has no estimate.
        """
        workspace = self._workspace(case)
        from rodclimb.geometry.stretching import stretched
        from rodclimb.solver.failure import Failure
        from rodclimb.solver.steady import path

        case = experiment.of_a_run(case)
        if _form(case) != _form(state.case):
            raise InputError(
                "A neighbour must have the same model, the same number of modes and a rig of the "
                "same form. Solve this case by itself."
            )
        mesh = stretched(state._fields.mesh, tank_of(state.case).outline, tank_of(case).outline)
        fields = replace(state._fields, mesh=mesh)
        problem = workspace.problem_of(fields, state._scheme)
        problem.configure(Scaling(case).numbers)
        x = path.attempt(problem, problem.unknowns.from_fields(fields))
        if isinstance(x, Failure):
            raise ConvergenceError(f"No steady state was found near the given one: {x.detail}.")
        return SteadyState(case, None, problem.fields(x), problem.reactions(x), state._scheme)

    def derivatives(
        self, state: SteadyState, by: Iterable[str | Side], *, surface_only: bool = False
    ) -> list[Derivative]:
        """Return the derivatives of a state. Raises ConvergenceError if the problem is singular.

        Each of `by` names a quantity of the case, or holds two cases just below and above the
        state's, and the step between them. With `surface_only` their `values` are left empty.
        """
        case, workspace = state.case, self._workspace(state.case)
        from rodclimb.solver.steady import sensitivity

        sides = [side_of(case, item) if isinstance(item, str) else item for item in by]
        names = [] if surface_only else ["height", "climb_m", *observables.installed()]

        def observe(neighbour: Case, problem: "Problem", x: Array) -> Array:
            if surface_only:
                return np.zeros(0)
            seen = SteadyState(
                neighbour, None, problem.fields(x), problem.reactions(x), state._scheme
            )
            return np.array([seen.height, seen.climb_m, *seen.observables.values()], dtype=float)

        problem = workspace.problem_of(state._fields, state._scheme)
        problem.configure(Scaling(case).numbers)
        x = problem.unknowns.from_fields(state._fields)
        if (changes := sensitivity.across(workspace, case, problem, x, sides, observe)) is None:
            raise ConvergenceError("The problem is singular here, so it has no derivatives.")
        return [Derivative(_by_name(names, x.observed), x.fields.shift) for x in changes]


def _by_name(names: list[str], values: Array) -> dict[str, float | None]:
    pairs = zip(names, values.tolist(), strict=True)
    return {name: value if np.isfinite(value) else None for name, value in pairs}


def _form(case: Case) -> tuple[object, ...]:
    """Return what two cases must share if one's solution is to serve on the other's mesh."""
    pieces = [part for part, _ in tank_of(case).outline.pieces]
    return case.model_class, len(modes_of(case)), pieces


def side_of(case: Case, name: str) -> Side:
    """Return the cases for the derivative by a named quantity. Raise InputError if it has none."""
    name = name.replace("-", "_")
    measured = [key for key, option in OPTIONS.items() if not option.exact]
    candidates = [
        *case.parameters,
        *quantities.of_modes(case),
        *quantities.shift_constants(case),
        *measured,
    ]
    known = [key for key in candidates if isinstance(quantities.value(case, key), float)]
    if name not in known:
        raise InputError(
            f"{name} is no number of this case.{suggestion(name, known)} It has {', '.join(known)}."
        )
    if name == quantities.TEMPERATURE and name not in case.parameters and not case.shift:
        raise InputError(f"A derivative by the temperature needs a shift law. {GET_A_LAW}")
    value = quantities.value(case, name)
    # Where the value is 0, it says nothing about the size of a small step.
    scale = {"speed": abs(case.cup_speed), "cup_speed": abs(case.speed)}.get(name, 1.0)
    if name in OPTIONS and name not in case.parameters and not value and not scale:
        raise InputError(f"Nothing turns, so there is no derivative by {flag(name)}.")
    side = quantities.side(case, name, abs(value) or scale)
    if len({repr(_equations(each)) for each in (case, side[0], side[1])}) > 1:
        raise InputError(
            f"The equations change their form at {flag(name)} {value:g}, so there is no derivative."
        )
    return side


def _equations(case: Case) -> tuple[object, ...]:
    numbers = Scaling(case).numbers
    return _form(case), numbers.conditions.constraints, numbers.elastic
