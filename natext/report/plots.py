"""Plots. Each takes matplotlib Axes, or makes a figure, and returns the Axes. They need the extra ``plot``."""

from natext.report.curves import plot_cdf, plot_convergence, plot_pbox, plot_sweep
from natext.report.regions import plot_regions

__all__ = ["plot_cdf", "plot_convergence", "plot_pbox", "plot_regions", "plot_sweep"]
