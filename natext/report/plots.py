"""Plots. Each takes matplotlib Axes, or makes a figure, and returns the Axes. They need the extra ``plot``."""

from natext.report.bars import plot_modes, plot_sensitivity
from natext.report.certificates import plot_certificate
from natext.report.curves import plot_cdf, plot_convergence, plot_pbox, plot_sweep
from natext.report.regions import plot_regions
from natext.report.witnesses import plot_witness

__all__ = [
    "plot_cdf",
    "plot_certificate",
    "plot_convergence",
    "plot_modes",
    "plot_pbox",
    "plot_regions",
    "plot_sensitivity",
    "plot_sweep",
    "plot_witness",
]
