"""The report's figures. They use no pyplot, so they need no display."""

import numpy as np
from matplotlib.figure import Figure
from scipy.signal import welch

from reliability.arrays import FloatArray
from reliability.rail.fatigue import DEPTHS_MM
from reliability.rail.index_model import OFFSETS
from reliability.rail.mesh import under_surface
from reliability.rail.spectra import WAVELENGTHS_M
from shm.rail.documents import CauseIndices
from shm.rail.inputs import Inputs
from shm.rail.records import CANT_BASE_M, KINDS, STEP_M
from shm.rail.results import StudyResults
from shm.rail.text import cause_label

_MEASURED, _GENERATED, _GREY = "#c8551b", "#1f5fa8", "#555555"
_UNITS = (("mm", 1000), ("mm", 1000 * CANT_BASE_M), ("1/km", 1000), ("1/km", 1000))
_ROUND = "From the gauge side, round the head (mm)"
_ACROSS = "From the new rail's gauge face (mm)"


def _figure(height: float) -> Figure:
    return Figure(figsize=(10, height), layout="constrained")


def track_fields(inputs: Inputs, generated: list[FloatArray]) -> Figure:
    figure = _figure(8)
    rows = figure.subplots(len(KINDS), 3, width_ratios=(2.2, 1, 1))
    places = generated[0].shape[1]
    for number, (kind, (unit, factor)) in enumerate(zip(KINDS, _UNITS, strict=True)):
        along, spectrum, spread = rows[number]
        measured = [stretch[number] for stretch in inputs.stretches]
        for label, colour, fields in (
            ("measured", _MEASURED, measured),
            ("generated", _GENERATED, list(generated[number])),
        ):
            shown = factor * fields[0][:places]
            along.plot(STEP_M * np.arange(len(shown)), shown, color=colour, lw=1, label=label)
            values = factor * np.concatenate(fields)
            if not values.any():
                continue
            spectra = [welch(factor * field, 1 / STEP_M, nperseg=places - 1) for field in fields]
            waves = spectra[0][0]
            inside = (waves * WAVELENGTHS_M[0] < 1) & (waves * WAVELENGTHS_M[1] > 1)
            density = np.average([each[1] for each in spectra], 0, [*map(len, fields)])
            spectrum.loglog(1 / waves[inside], density[inside], color=colour, lw=1)
            spread.hist(values, 40, density=True, histtype="step", color=colour)
        along.set_ylabel(f"{cause_label(kind.name).capitalize()}\n({unit})")
        spectrum.set_ylabel(f"({unit})²·m")
        spectrum.set_xticks((3, 10, 30, 70), ("3", "10", "30", "70"))
        spectrum.tick_params(which="minor", labelbottom=False, labelleft=False)
        spread.set(yticks=(), xlabel=unit)
    for axes, title in zip(rows[0], ("One stretch", "Spectrum", "Distribution"), strict=True):
        axes.set_title(title)
    rows[-1, 0].set_xlabel("Along the track (m)")
    rows[-1, 1].set_xlabel("Wavelength (m)")
    figure.legend(*rows[0, 0].get_legend_handles_labels(), loc="outside upper right", ncols=2)
    return figure


def wear(inputs: Inputs, generated_mm: FloatArray) -> Figure:
    figure = _figure(3.2)
    head, *pair = figure.subplots(1, 3)
    new, worn = inputs.pairing.rail, inputs.mean_rail
    head.plot(new.y_mm, new.z_mm, color=_GREY, lw=1, label="new")
    head.plot(worn.y_mm, worn.z_mm, color=_GENERATED, lw=1, label="mean wear")
    head.set(aspect=1, xlabel=_ACROSS, ylabel="mm")
    head.legend(loc="lower center")
    pair[1].sharey(pair[0])
    for axes, title, colour, wear_mm in (
        (pair[0], "Measured", _MEASURED, inputs.measured_wear_mm),
        (pair[1], "Generated", _GENERATED, generated_mm),
    ):
        axes.plot(new.stations_mm, wear_mm[:30].T, color=colour, lw=0.6, alpha=0.7)
        axes.set(title=title, xlabel="Round the head (mm)", ylabel="Wear (mm)")
    return figure


def contact_patches(results: StudyResults) -> Figure:
    figure, solved, rail = _figure(3.8), results.solved, results.inputs.mean_rail
    drawn = np.flatnonzero(solved.at_random)
    order = drawn[np.argsort(solved.greatest[drawn])]
    picks = {"Median": order[len(order) // 2], "Worst solved": solved.greatest.argmax()}
    highest_mpa = max(solved.patches[pick].peak_mpa for pick in picks.values())
    pair = figure.subplots(1, 2, sharex=True, sharey=True)
    for axes, (title, pick) in zip(pair, picks.items(), strict=True):
        patch = solved.patches[pick]
        edges_mm, places_mm = patch.edges_mm, rail.stations_mm[patch.strips]
        for strip, (place_mm, width_mm) in enumerate(zip(places_mm, patch.widths_mm, strict=True)):
            sides = place_mm + np.array([-0.6, 0.6]) * width_mm
            pressures = patch.stresses_mpa[2, :, strip, None]
            shown = axes.pcolormesh(
                sides, edges_mm[:, strip], pressures, vmin=0, vmax=highest_mpa, cmap="YlOrRd"
            )
        some = np.s_[4:-3:3, 1::5]
        middles_mm = (edges_mm[1:] + edges_mm[:-1]) / 2
        along, across, _ = patch.stresses_mpa
        arrows = np.broadcast_to(places_mm, along.shape), middles_mm, across, along
        axes.quiver(
            *(each[some] for each in arrows),
            scale=0.25 * highest_mpa,
            scale_units="xy",
            width=0.003,
        )
        force_kn = patch.strip_forces_n[2].sum() / 1000
        axes.set(aspect=1, xlabel=_ROUND)
        axes.set_title(f"{title}: {force_kn:.0f} kN, index {solved.greatest[pick]:.2f}")
        axes.use_sticky_edges = False
        axes.margins(0.15)
    pair[0].set_ylabel("Ahead of the wheel (mm)")
    figure.colorbar(shown, ax=pair, label="Pressure (MPa)", shrink=0.8)
    return figure


def section_maps(results: StudyResults) -> Figure:
    figure, solved, rail = _figure(2.8), results.solved, results.inputs.mean_rail
    y_mm, z_mm = under_surface(rail, solved.stations_mm[:, None], DEPTHS_MM)
    maps = {
        "Mean of the solved sections": solved.maps[solved.at_random].mean(axis=0),
        "Greatest of the solved sections": solved.maps.max(axis=0),
    }
    pair = figure.subplots(1, 2, sharey=True)
    for axes, (title, values) in zip(pair, maps.items(), strict=True):
        shown = axes.contourf(y_mm, z_mm, values, 12, cmap="YlOrRd")
        if values.min() < 1 < values.max():
            axes.contour(y_mm, z_mm, values, [1.0], colors="black", linewidths=0.8)
        axes.plot(rail.y_mm, rail.z_mm, color=_GREY, lw=1)
        axes.set(aspect=1, title=title, xlabel=_ACROSS, ylim=(-24, 2), xlim=(-4, 76))
        figure.colorbar(shown, ax=axes, label="Dang Van index", location="bottom", aspect=35)
    if not results.problems:
        places = under_surface(rail, *results.worst_places.T)
        pair[0].plot(*places, ".", color=_GENERATED, ms=3, alpha=0.5)
    pair[0].set_ylabel("mm")
    return figure


def distribution(results: StudyResults) -> Figure:
    figure = _figure(3.4)
    density, tail = figure.subplots(1, 2)
    bins = np.histogram_bin_edges(
        np.r_[results.solved.greatest, results.greatest[0].ravel()], 40
    ).tolist()
    for label, colour, values in (
        ("solved directly", _MEASURED, results.solved.greatest[results.solved.at_random]),
        ("metamodel", _GENERATED, results.greatest[0].ravel()),
    ):
        density.hist(values, bins, density=True, histtype="step", color=colour, label=label)
        tail.step(np.sort(values), np.arange(len(values), 0, -1) / len(values), color=colour)
    for axes in (density, tail):
        axes.axvline(1, color=_GREY, linestyle=":")
        axes.set_xlabel("The section's greatest index")
    density.set(ylabel="Density")
    density.legend()
    tail.set(yscale="log", ylabel="Probability of a greater index")
    return figure


def ranking(ranked: list[str], sobol: dict[str, CauseIndices]) -> Figure:
    figure = _figure(2.8)
    axes, causes = figure.subplots(), ranked[::-1]
    total = [(sobol[cause]["total"], *sobol[cause]["total_interval"]) for cause in causes]
    first = [(sobol[cause]["first"], *sobol[cause]["first_interval"]) for cause in causes]
    for found, label, colour, shift in (
        (total, "total", _GENERATED, 0.2),
        (first, "first order", "#9dbfe3", -0.2),
    ):
        rows = np.arange(len(causes)) + shift
        indices, lows, highs = np.transpose(found)
        axes.barh(rows, indices, 0.38, color=colour, label=label)
        axes.hlines(rows, lows, highs, "black", lw=1)
    axes.set_yticks(range(len(causes)), [*map(cause_label, causes)])
    axes.set_xlabel("Share of the index's variance")
    axes.legend(loc="lower right")
    return figure


def metamodel(results: StudyResults) -> Figure:
    figure, model, solved = _figure(3.6), results.model, results.solved
    assert model is not None
    scatter, errors = figure.subplots(1, 2)
    for label, colour, which in (
        ("drawn at random", _GENERATED, solved.at_random),
        ("picked as extreme", _MEASURED, ~solved.at_random),
    ):
        scatter.plot(solved.greatest[which], model.left_out[which], ".", color=colour, label=label)
    ends = solved.greatest.min(), solved.greatest.max()
    scatter.plot(ends, ends, color=_GREY, lw=0.8)
    scatter.set(xlabel="Greatest index, solved", ylabel="Predicted from the other sections")
    scatter.legend()
    shown = errors.pcolormesh(OFFSETS, DEPTHS_MM, 100 * model.point_errors.T, vmin=0, cmap="Blues")
    errors.set(xlabel="From the contact's centre, in half-widths", ylabel="Depth (mm)")
    errors.set_ylim(DEPTHS_MM[-1], 0)
    figure.colorbar(shown, label="Leave-one-out error (%)")
    return figure
