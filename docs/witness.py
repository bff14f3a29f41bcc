"""Draws witness.png. Run `python docs/witness.py`; it needs the extra ``plot``."""

from importlib import resources
from pathlib import Path

import natext
from natext.report.canvas import BLUE, GREY, PALE_RED, RED
from natext.report.plots import plot_witness

POINTS = (30, 40, 50, 75, 100, 150, 200, 300)


def draw(path: Path) -> None:
    from matplotlib.figure import Figure

    model = natext.load(str(resources.files("natext") / "examples" / "two-moments.toml"))
    model.dependence = "unknown"
    result = model.bounds(rtol=1e-7)
    grids = [model.bounds(method="grid", points=count).lower for count in POINTS]

    figure = Figure(figsize=(9.6, 3.9), layout="constrained")
    left, right = figure.subplots(1, 2)
    plot_witness(result, left, bound="lower", limits=[(0, 20), (0, 20)])
    left.locator_params(nbins=4)
    left.set_title("The worst case that fits two moments of each variable", fontsize="medium")
    left.legend(left.get_legend().legend_handles, ["failure: stress > strength"], loc="lower right", fontsize="small")

    right.fill_between(POINTS, result.lower, grids, color=PALE_RED, linewidth=0)
    right.plot(POINTS, grids, "o-", color=RED, label="LP on a grid: too optimistic")
    right.axhline(result.lower, color=BLUE, linewidth=2, label=f"natext: {result.lower:.4f}, proved and attained")
    right.set(xlabel="grid points for each variable", ylabel="least reliability", xlim=(0, POINTS[-1] + 10))
    right.set_title("A fixed grid misses it, and errs on the unsafe side", fontsize="medium")
    right.legend(fontsize="small")
    figure.supxlabel("Tie rod, with nothing assumed about dependence", fontsize="small", color=GREY)
    figure.savefig(path, dpi=120, metadata={"Software": None})


if __name__ == "__main__":
    draw(Path(__file__).with_suffix(".png"))
