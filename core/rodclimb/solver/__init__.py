"""Newton, continuation and refinement. This layer knows forms, not physics."""
