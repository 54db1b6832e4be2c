from scipy.optimize import least_squares

import rodclimb

case = rodclimb.Case("giesekus", {"alpha": 0.3})
measured = 2.1815e-3  # The climb at the default speed, in metres.

with rodclimb.Forward() as forward:
    start = forward.solve(case)

    def state(x):
        return forward.neighbour(start, case.replace(alpha=x[0]))

    def slope(x):
        return [[forward.derivatives(state(x), ["alpha"])[0].values["climb_m"] / measured]]

    found = least_squares(lambda x: state(x).climb_m / measured - 1, [0.3], slope, (0, 1))
print(f"alpha = {found.x[0]:.3f}")
