"""The footprint of the particle shower, over the model's and the data."""

from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from stormfit.plots.labels import one_event
from stormfit.plots.style import SKY, VERMILION, legend
from stormfit.plots.values import as_shown, dots, draw_data, draw_residuals, values_sheet
from stormfit.results.verification import Verification


def plot_verification(verification: Verification, number: int = 0) -> Figure:
    shower = verification.showers[number]
    fit, event = shower.fit, shower.fit.event
    name = one_event(verification.result, number)
    figure, blocks = values_sheet(
        fit, f"{name}: the particles miss the model by {shower.intensity_rms:.1%} rms"
    )
    model, particles = (as_shown(event, rows, rows[0]) for rows in (fit.model, shower.particles))
    handles: dict[object, Line2D] = {}
    for row, (above, below) in enumerate(blocks):
        drawn = draw_data(above, fit, row, SKY)
        at = above, fit.distance_m
        drawn[1:1] = (
            dots(*at, model[row], len(event), "+", color=VERMILION, label="model", zorder=3),
            dots(
                *at, particles[row], len(event), color="k", mfc="none", label="simulated particles", zorder=4
            ),
        )
        handles |= {line.get_label(): line for line in drawn}
        draw_residuals(below, fit, shower.residuals[row, ~event.masked], "k")
        below.set_ylabel("particles −\nmodel (σ)")
    legend(figure, list(handles.values()))
    return figure
