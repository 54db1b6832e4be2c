"""The files of a climb: the tables that `fit` reads, and the speeds of pictures and films.

This module is public. docs/extending.md describes each name.
"""

from rodclimb_lab.climbs.camera import metres as metres_per_pixel
from rodclimb_lab.climbs.measured import CLIMB, HEIGHT, RADIUS, SPEED, TIME, Shared
from rodclimb_lab.climbs.measured import heights as heights_table
from rodclimb_lab.climbs.measured import history as history_table
from rodclimb_lab.climbs.measured import profiles as profiles_table
from rodclimb_lab.climbs.measurements import Reading, read_profiles
from rodclimb_lab.instruments.sample import paths_of
from rodclimb_lab.speeds.steps import Step
from rodclimb_lab.speeds.steps import of_film as speeds_of_a_film
from rodclimb_lab.speeds.steps import of_pictures as speeds_of_pictures
from rodclimb_lab.speeds.tables import RAW_SUFFIXES, SUFFIXES

__all__ = [
    "CLIMB",
    "HEIGHT",
    "RADIUS",
    "RAW_SUFFIXES",
    "SPEED",
    "SUFFIXES",
    "TIME",
    "Reading",
    "Shared",
    "Step",
    "heights_table",
    "history_table",
    "metres_per_pixel",
    "paths_of",
    "profiles_table",
    "read_profiles",
    "speeds_of_a_film",
    "speeds_of_pictures",
]
