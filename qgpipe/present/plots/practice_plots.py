"""Theory against practice: predicted against observed means, and backtracks against seconds."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from numpy.typing import NDArray

from qgpipe.present.plots.style import (
    INK,
    MUTED,
    caption,
    legend,
    line_styles,
    new_figure,
    plain,
    tidy,
)

_PREDICTED = {"color": MUTED, "marker": "o", "markerfacecolor": "white"}
_OBSERVED = {"color": INK, "marker": "o"}


def _bars(practice: xr.Dataset, name: str) -> NDArray[np.float64]:
    limits = np.array([practice[f"{name}_low"], practice[f"{name}_high"]])
    return np.abs(limits - practice[name].values)


def plot_practice(practice: xr.Dataset, title: str = "") -> Figure:
    """Predicted against observed; and beside it each plan by name, relative to its prediction."""
    plans = practice.sizes["plan"]
    figure = new_figure(11, max(4.8, 1.8 + 0.3 * plans), title)
    scatter, rows = figure.subplots(1, 2)
    predicted, observed = practice["predicted"].values, practice["observed"].values
    unit = practice["predicted"].attrs["units"]

    for restarted, marker, name in ((False, "o", "mix"), (True, "s", "restart schedule")):
        part = practice.isel(plan=practice["restarted"].values == restarted)
        if part.sizes["plan"]:
            bars = _bars(part, "observed"), _bars(part, "predicted")
            scatter.errorbar(
                part["predicted"],
                part["observed"],
                *bars,
                fmt=marker,
                color=INK,
                markerfacecolor="white" if restarted else INK,
                markersize=5,
                linewidth=0.8,
                label=name,
            )
    smallest = predicted[predicted > 0].min(initial=1) / 2
    ends = [
        0 if (observed < smallest).any() else smallest,
        2 * max(practice["observed_high"].max().item(), predicted.max(), smallest),
    ]
    scatter.plot(ends, ends, color=MUTED, linewidth=0.8, zorder=0)
    scatter.set_xscale("symlog", linthresh=smallest, linscale=0.3)
    scatter.set_yscale("symlog", linthresh=smallest, linscale=0.3)
    scatter.set(
        xlim=ends, ylim=ends, xlabel=f"predicted mean ({unit})", ylabel=f"observed mean ({unit})"
    )
    scatter.legend(frameon=False, fontsize=9, loc="upper left")
    caption(
        scatter,
        f"{practice.attrs['trials']:,} trials each; horizon {practice.attrs['horizon']:,} {unit}",
    )

    scale = np.where(predicted > 0, predicted, np.nan)
    for name, shift, style in (("predicted", -0.15, _PREDICTED), ("observed", 0.15, _OBSERVED)):
        rows.errorbar(
            practice[name] / scale,
            np.arange(plans) + shift,
            xerr=_bars(practice, name) / scale,
            linestyle="none",
            markersize=4,
            linewidth=1,
            label=name,
            **style,
        )
    rows.set_yticks(range(plans), [plain(plan) for plan in practice["plan"].values])
    rows.set(xlabel="mean, relative to the prediction", ylim=(plans - 0.4, -0.6))
    rows.legend(frameon=False, fontsize=9, loc="upper left", bbox_to_anchor=(1, 1))
    agreeing, confidence = practice["agrees"].sum().item(), practice.attrs["confidence"]
    caption(rows, f"{agreeing} of {plans} agree at {confidence:.0%} confidence")
    for axes in (scatter, rows):
        tidy(axes)
    return figure


def plot_timing(timing: xr.Dataset, title: str = "") -> Figure:
    """Each run's CPU time against its backtracks, with the fitted and the proportional line."""
    figure = new_figure(title=title)
    axes = figure.subplots()
    styles = line_styles(timing["algorithm"].values)
    backtracks = np.append(0, np.geomspace(0.1, max(timing["backtracks"].max().item(), 1), 100))
    keys = {}
    for name, style in styles.items():
        runs = timing.sel(algorithm=name)
        start, rate = runs["start_seconds"].item() * 1e6, runs["backtrack_seconds"].item() * 1e6
        axes.scatter(
            runs["backtracks"],
            runs["seconds"] * 1e6,
            s=4,
            alpha=0.25,
            color=style["color"],
            linewidths=0,
            rasterized=True,
        )
        label = f"{name}: {start:.3g} µs + {rate:.2g} µs a backtrack" if np.isfinite(rate) else name
        (keys[label],) = axes.plot(backtracks, start + rate * backtracks, **style)
    axes.set_xscale("symlog", linthresh=1, linscale=0.4)
    axes.set_yscale("log")
    axes.set_ylim(bottom=timing["seconds"].min().item() * 1e6 / 3 or None)
    rate = timing["backtrack_seconds"].values.mean() * 1e6
    axes.plot(backtracks[1:], rate * backtracks[1:], color=MUTED, linestyle="--", scaley=False)
    keys["proportional"] = Line2D([], [], color=MUTED, linestyle="--")
    axes.set(xlabel="backtracks", ylabel="CPU time (µs)", xlim=(-0.2, None))
    legend(axes, list(keys.values()), list(keys), loc="upper left")
    caption(
        axes, f"{timing.sizes['run']:,} runs of each strategy, on the machine that ran the study"
    )
    tidy(axes)
    return figure
