"""What all pictures share. They are drawn without pyplot, so no display or backend is needed."""

import io

from matplotlib.figure import Figure

from rodclimb.case import Case

BLUE, RED, GREY = "#1f5fa8", "#c2452d", "#9a9a9a"
DPI = 200


def png(figure: Figure) -> bytes:
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=DPI, pil_kwargs={"compress_level": 3})
    return image.getvalue()


def fluid_label(case: Case) -> str:
    values = [f"{name} = {value:g}" for name, value in case.parameters.items()]
    return ", ".join([case.model_name, *values])


def case_label(case: Case) -> str:
    return f"{fluid_label(case)}, {case.speed:.4g} rev/s, R = {case.rod_radius * 1e3:.4g} mm"
