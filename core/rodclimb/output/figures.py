"""What all pictures share. They are drawn without pyplot, so no display or backend is needed."""

import io

from matplotlib.figure import Figure

BLUE, RED, GREY = "#1f5fa8", "#c2452d", "#9a9a9a"
DPI = 200


def png(figure: Figure) -> bytes:
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=DPI, pil_kwargs={"compress_level": 3})
    return image.getvalue()
