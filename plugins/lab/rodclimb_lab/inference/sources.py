"""The sources of error in a fit's budget, in words."""

from collections.abc import Mapping

from rodclimb import labels

_WORDS = {
    "calibration": "rheometer's calibration",
    "rheometer_noise": "rheometer's noise",
    "rheometer_offsets": "rheometer's offsets",
    "spectrum": "spectrum's shape",
    "climbs": "scatter of the climbs",
    "profile_shape": "profiles' shape",
    "picture_scale": "pictures' scale",
    "line_at_rest": "contact line at rest",
    "geometry": "rheometer's geometry",
}


def source_words(name: str) -> str:
    return _WORDS.get(name) or labels.source_words(name)


def budget_words(budget: Mapping[str, float]) -> str:
    return labels.budget_words(budget, named=source_words)
