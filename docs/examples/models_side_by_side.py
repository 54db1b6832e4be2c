"""Draws models.png: the climb of every installed model at its defaults."""

import matplotlib.pyplot as plt

import rodclimb
from rodclimb.quantities import is_made_of_modes

models = [name for name in rodclimb.models() if is_made_of_modes(rodclimb.Case(name))]

figure, axes = plt.subplots(figsize=(7, 4.2), layout="constrained")
for n, model in enumerate(models):
    result = rodclimb.solve(rodclimb.Case(model, rod_slip=0))
    style = {"color": f"C{n % 6}", "linestyle": "-" if n < 6 else "--", "linewidth": 1.2}
    axes.plot(*result.profile, label=f"{model}, H = {result.height:.3f} R", **style)
axes.set(
    xlim=(1, 3), xlabel="r / R", ylabel="h / R", title="The paper's case without slip, at 1.7 rev/s"
)
axes.grid(alpha=0.3)
axes.legend(fontsize=8)
figure.savefig("models.png", dpi=130)
