"""The publications that the reports of the lab cite."""

from rodclimb_report.parts import article

INSTRUMENT = {
    "author": "Ewoldt, R. H. and Johnston, M. T. and Caretta, L. M.",
    "title": "Experimental challenges of shear rheology: how to avoid bad data",
    "booktitle": "Complex Fluids in Biological Systems",
    "publisher": "Springer",
    "year": "2015",
    "pages": "207–241",
    "doi": "10.1007/978-1-4939-2065-5_6",
}
DISCREPANCY = article(
    "Kennedy, M. C. and O'Hagan, A.",
    2001,
    "Bayesian calibration of computer models",
    "Journal of the Royal Statistical Society B, 63, 425–464",
)
COX_MERZ = article(
    "Cox, W. P. and Merz, E. H.",
    1958,
    "Correlation of dynamic and steady flow viscosities",
    "Journal of Polymer Science, 28, 619–622",
    "10.1002/pol.1958.1202811812",
)
LAUN = article(
    "Laun, H. M.",
    1986,
    "Prediction of elastic strains of polymer melts in shear and elongation",
    "Journal of Rheology, 30, 459–501",
    "10.1122/1.549855",
)
SCHWARZ = article(
    "Schwarz, G.",
    1978,
    "Estimating the dimension of a model",
    "The Annals of Statistics, 6, 461–464",
    "10.1214/aos/1176344136",
)
