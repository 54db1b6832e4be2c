"""The discrete problem with the motor's torque given, and the rod's speed as one more unknown."""

from rodclimb.aliases import Array
from rodclimb.solver.algebra.problem import Problem, Upkeep

_SPIN_STEP = 1e-5


class UnderTorque:
    """These are equations for `newton.solve`, in the solver's scales.

    The state needs no further entry, since its velocity on the rod holds the speed. The factors are
    those of a set speed, and the response to a change of that speed is added in the amount that
    balances the torques.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.weights, self.largest, self.dot = problem.weights, problem.largest, problem.dot
        self._torque = self._inertia = self._spin_before = 0.0
        self._response: tuple[Upkeep, Array, float] | None = None

    def hold(self, torque: float, inertia: float = 0.0, spin_before: float = 0.0) -> None:
        """Set the motor's torque. `inertia` is the rotor's, divided by the length of the step."""
        self._torque, self._inertia, self._spin_before = torque, inertia, spin_before

    @property
    def factorised(self) -> bool:
        return self.problem.factorised

    @factorised.setter
    def factorised(self, value: bool) -> None:
        self.problem.factorised = value

    @property
    def upkeep(self) -> Upkeep:
        return self.problem.upkeep

    def factorise(self, x: Array) -> bool:
        self.problem.turn(self.problem.spin_in(x))
        return self.problem.factorise(x)

    def correction(self, x: Array) -> Array:
        problem = self.problem
        change, resistance = self.response(x)
        problem.turn(spin := problem.spin_in(x))
        step = problem.correction(x)
        needed = problem.reactions(x + step).rod_torque + self._inertia * (spin - self._spin_before)
        return step + (self._torque - needed) / (resistance + self._inertia) * change

    def response(self, x: Array) -> tuple[Array, float]:
        """Return the derivatives of the state and of the liquid's torque by the rod's speed.

        They are kept for as long as the factors are.
        """
        problem = self.problem
        if self._response is None or self._response[0] is not problem.upkeep:
            spin, steps = problem.spin_in(x), []
            for value in (spin + _SPIN_STEP, spin):
                problem.turn(value)
                steps.append(problem.correction(x))
            change = steps[0] - steps[1]
            torques = [problem.reactions(state).rod_torque for state in (x + change, x)]
            resistance = (torques[0] - torques[1]) / _SPIN_STEP
            self._response = problem.upkeep, change / _SPIN_STEP, resistance
        return self._response[1:]
