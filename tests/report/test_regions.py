import sys

import pytest
from matplotlib.figure import Figure

from natext import InputError
from natext.report.regions import plot_regions
from natext.structures.labels import Covering
from natext.structures.learnt import LearntLimitState

SURFACE = LearntLimitState([[0.5, 2]], [Covering.uniform(0, 1), Covering.uniform(0, 4)], fails_when=["low", "high"])


def test_each_quadrant_has_the_colour_of_its_legend_entry():
    ax = Figure().subplots()
    assert plot_regions(SURFACE, ax) is ax
    (image,), legend = ax.images, ax.get_legend()
    colours = {patch.get_label(): patch.get_facecolor() for patch in legend.get_patches()}
    pixels = image.to_rgba(image.get_array())
    assert (image.origin, list(image.get_extent())) == ("lower", [0, 1, 0, 4])
    for corner, name in {(-1, 0): "failed", (0, -1): "not failed", (0, 0): "unknown"}.items():
        assert tuple(pixels[corner]) == pytest.approx(colours[name])
    assert ax.collections[0].get_offsets().tolist() == [[0.5, 2]]


def test_a_reallocated_mass():
    values = plot_regions(SURFACE, Figure().subplots(), show="failed", reallocate="equal").images[0].get_array()
    assert [values[-1, 0], values[0, 0], values[0, -1]] == pytest.approx([1, 0.5, 0])


def test_only_two_axes_can_be_drawn():
    with pytest.raises(InputError, match="two axes"):
        plot_regions(LearntLimitState([1], [Covering.uniform(0, 2)], fails_when=["high"]))


def test_the_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.colors", None)
    with pytest.raises(InputError, match=r"\.\[plot\]"):
        plot_regions(SURFACE)
