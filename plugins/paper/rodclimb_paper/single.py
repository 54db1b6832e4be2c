"""The studies of one case each: convergence and the flow picture."""

from rodclimb import convergence as study_convergence
from rodclimb import solve
from rodclimb_paper import published
from rodclimb_paper.context import Context, Outcome


def convergence(context: Context) -> Outcome:
    case = published.case(published.OLDROYD_B, speed=2.6)
    result = study_convergence(case, progress=context.report)
    paper_height = published.HEIGHTS[published.OLDROYD_B, 1.0, 2.6]
    text = (
        "Oldroyd-B at 2.6 rev/s. The reference has degree {degree}, {dofs:,} unknowns and "
        "H/R = {height:.5f}.".format(**result.reference)
        + f" The paper has {paper_height} at degree 4."
    )
    return Outcome(text, result.rows, result.files()["convergence.png"])


def flow_picture(context: Context) -> Outcome:
    result = solve(
        published.case(published.OLDROYD_B, speed=2.9, refine=2), progress=context.report
    )
    paper_height = published.HEIGHTS[published.OLDROYD_B, 1.0, 2.9]
    row = {
        "height": result.height,
        "error_estimate": result.error_estimate,
        "paper_height": paper_height,
    }
    data = [
        {"r_over_R": float(r), "h_over_R": float(h)} for r, h in zip(*result.profile, strict=True)
    ]
    text = (
        "Oldroyd-B at 2.9 rev/s, with the secondary flow on the left cut and the mesh on the right."
    )
    return Outcome(text, [row], result.cutaway(), data)
