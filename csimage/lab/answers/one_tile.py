"""The solvers at work on one tile, and on the two sinusoids."""

from __future__ import annotations

import numpy as np

from csimage.lab.packing import Answer, Raster, data_url, rounded, signed_url
from csimage.lab.query import Query, Scene
from csimage.pipeline.solving import tiles_of
from csimage.plots.display import visible
from csimage.reports.labels import solver_title
from csimage.solvers import bp
from csimage.teaching import examples
from csimage.teaching.coefficients import square_side


def _pursuit(pursuit: examples.Pursuit, by_bp: np.ndarray) -> Answer:
    norm = float(np.linalg.norm(pursuit.y)) or 1.0
    return {
        "truth": rounded(pursuit.truth),
        "support": sorted(pursuit.support),
        "y": rounded(pursuit.y),
        "signal": rounded(pursuit.synthesis @ pursuit.truth),
        "exact": {solver: pursuit.exact(solver) for solver in pursuit.steps},
        "bp": {"x": rounded(by_bp), "atoms": examples.atoms_in_use(by_bp), "exact": pursuit.is_truth(by_bp)},
        "steps": {
            solver: [
                {
                    "added": step.added,
                    "dropped": step.dropped,
                    "support": step.support,
                    "x": rounded(step.x),
                    "expanded": rounded(step.expanded),
                    "residual": step.residual_norm / norm,
                }
                for step in steps
            ]
            for solver, steps in pursuit.steps.items()
        },
    }


def _chosen_tile(query: Query) -> tuple[Scene, examples.Pursuit, Answer]:
    """The tile that the request names, or else one that is chosen, with a word on how, if that holds for it."""
    scene = query.scene(query.grey)
    options = query.options
    pixels, m = scene.item.pixels, scene.measurements
    survey = examples.survey(pixels, scene.sensor, m, options)
    row = query.whole("row", 0, 1024)
    column = query.whole("column", 0, 1024)
    *chosen, reason = survey.choose(fbp_fails=query.text("want", "") == "failure")
    if row is None or column is None:
        row, column = map(int, chosen)
    how = reason if chosen == [row, column] else None
    about = {"row": row, "column": column, "tile": square_side(m), "M": m.M, "how": how, "noisy": bool(m.noise)}
    shares = {name: f"{100 * survey.share(name):.0f} %" for name in survey.exact}
    pursuit = examples.inside_tile(pixels, scene.sensor, m, options, row, column)
    return scene, pursuit, about | {"shares": shares, "surveyed": survey.extent, "hasColour": bool(scene.item.colour)}


def _tile_picture(scene: Scene, pursuit: examples.Pursuit, x: np.ndarray) -> str:
    return data_url(visible((pursuit.synthesis @ x).reshape(square_side(scene.measurements), -1), scene.item.shown))


def tile(query: Query) -> Answer:
    scene, pursuit, about = _chosen_tile(query)
    m = scene.measurements
    sizes = np.sort(np.abs(pursuit.truth))
    pictures = {
        "picture": Raster(visible(scene.truth.pixels, scene.item.shown)),
        "pixels": _tile_picture(scene, pursuit, pursuit.truth),
        "coefficients": signed_url(
            pursuit.truth.reshape(square_side(m), square_side(m)), max(sizes[-2], 1e-3 * sizes[-1])
        ),
        "phi": signed_url(tiles_of(m).phi, float(np.abs(tiles_of(m).phi).max())),
    }
    by_bp = examples.tile_answers(m, query.options, about["row"], about["column"])["bp"]
    return _pursuit(pursuit, by_bp) | about | pictures


def norms(query: Query) -> Answer:
    scene, pursuit, about = _chosen_tile(query)
    found = examples.tile_answers(scene.measurements, query.options, about["row"], about["column"])
    answers = {
        name: {
            "title": solver_title(name),
            "x": rounded(x),
            "atoms": examples.atoms_in_use(x),
            "exact": pursuit.is_truth(x),
            "pixels": _tile_picture(scene, pursuit, x),
        }
        for name, x in found.items()
    }
    truth = {"truth": rounded(pursuit.truth), "support": sorted(pursuit.support)}
    return about | truth | {"pixels": _tile_picture(scene, pursuit, pursuit.truth), "answers": answers}


def sinusoids(_: Query) -> Answer:
    pursuit = examples.two_sinusoids()
    return _pursuit(pursuit, bp(pursuit.synthesis, pursuit.y).x)
