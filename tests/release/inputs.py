"""Seeded inputs as users have them. Each comes with its traits, and with the shape and the values that were planted."""

import itertools
from pathlib import Path
from typing import NamedTuple

import h5py
import numpy as np
import scipy.io

SIDE, PATTERNS = 8, 48


class Case(NamedTuple):
    call: dict
    traits: set
    shape: tuple | None = None
    y: np.ndarray | None = None


def pick(rng, *options):
    return options[rng.integers(len(options))]


def maybe(rng, traits, trait, chance=0.25):
    if is_drawn := rng.random() < chance:
        traits.add(trait)
    return is_drawn


def cells_of(values, gap=""):
    return [[gap if np.isnan(value) else f"{value:.4f}" for value in row] for row in np.atleast_2d(values)]


def save_text(rng, name, rows, traits, *, has_gaps=False):
    separator = pick(rng, ",", ";", "\t", *([] if has_gaps else [" "]))
    text = "".join(separator.join(row) + "\n" for row in rows)
    if separator == " " and any(row[0] == "#N/A" for row in rows):
        traits.add("#N/A before a space")
    if separator == ";" and rng.random() < 0.5:
        text = text.replace(".", ",")
    if maybe(rng, traits, "a title"):
        text = pick(rng, "Measured on Monday\n", "# run seven\n", "Report\n\n") + text
    Path(name).write_bytes(
        text.replace("\n", pick(rng, "\n", "\r\n")).encode(pick(rng, "utf-8", "utf-8-sig", "utf-16"))
    )
    return name


def log(rng, name):
    traits, channels = set(), pick(rng, 1, 1, 3, 4)
    count = PATTERNS - 9 * maybe(rng, traits, "an early stop")
    y = np.round(np.outer(1 + rng.random(count), 1 + np.arange(channels)) + 0.01 * rng.random((count, channels)), 4)
    if channels == 3 and maybe(rng, traits, "dark colours"):
        y[:, 1:] = 1.7
    if maybe(rng, traits, "gaps"):
        y[rng.permutation(count - 2)[:2] + 1] = np.nan
    is_sideways = "dark colours" not in traits and maybe(rng, traits, "sideways")
    gap = pick(rng, "nan", "#N/A", *([""] if is_sideways or channels > 1 else []))
    rows = cells_of(y.T if is_sideways else y, gap)
    if not is_sideways:
        names = pick(
            rng, ["template", "sample", "blank", "other"], ["CH1", "CH2", "CH3", "CH4"], ["Gated counts", *"bcd"]
        )
        names, beside = (
            names[:channels],
            pick(rng, None, None, "an index", None if "dark colours" in traits else "a clock"),
        )
        if beside:
            traits.add(beside)
            rows = [[str(at) if beside == "an index" else f"{at / 8:.3f}", *row] for at, row in enumerate(rows)]
            names = ["" if beside == "an index" else "Time", *names]
        if beside or rng.random() < 0.5:
            traits.add("headings such as template" if names[-channels][0] in "tG" else "headings")
            rows = [names, *rows]
    if channels > 1 and not is_sideways and maybe(rng, traits, "empty rows"):
        rows += [[""] * len(rows[0])] * pick(rng, 2, 60)
    if is_sideways and "gaps" in traits:
        traits.add("sideways gaps")
    has_gaps = "empty rows" in traits or "an index" in traits or ("gaps" in traits and not gap)
    file = save_text(rng, f"{name}.csv", rows, traits, has_gaps=has_gaps)
    how = pick(rng, ["--phi", "phi.npy"], ["--matrix", "walsh"], ["--matrix", "walsh", "--sampling", "order.csv"])
    shape = (SIDE, SIDE, channels)[: 2 + (channels > 1)]
    return Case({"words": [file, *how, "--shape", SIDE, SIDE]}, traits, shape, y[~np.isnan(y[:, 0])].T)


def surface(rng, traits):
    rows, columns = np.ogrid[: rng.integers(8, 14), : rng.integers(8, 14)]
    heights = (
        50 + 5 * np.sin(columns / 2 + rng.random()) * np.cos(rows / 3) + 0.1 * rng.random((rows.size, columns.size))
    )
    kept = rng.random(heights.shape) < 0.6
    kept[[0, 1, -1], :2] = kept[:2, [0, 1, -1]] = True
    kept[2, 2] = kept[3, 3] = False
    if maybe(rng, traits, "a tilted edge"):
        heights = 2 * columns + 3 * rows + 0.01 * heights
        kept[0] = kept[:, 0] = True
    return np.where(kept, np.round(heights, 4), np.nan)


def grid(rng, name):
    traits = set()
    heights, gap = surface(rng, traits), pick(rng, "", "nan", "NaN", "#N/A")
    rows, words = cells_of(heights, gap), []
    frame = pick(rng, None, None, "headings", "pandas", "coordinates")
    if frame == "headings":
        rows = [[f"c{at}" for at in range(heights.shape[1])], *rows]
    elif frame:
        step = (lambda at: str(at)) if frame == "pandas" else (lambda at: f"{at * 7.5:.2f}")
        rows = [["", *map(step, range(heights.shape[1]))], *([step(at), *row] for at, row in enumerate(rows))]
    traits.add(frame)
    if gap and maybe(rng, traits, "empty rows"):
        rows += [[""] * len(rows[0])] * 2
    if maybe(rng, traits, "a shape"):
        words = ["--shape", *heights.shape]
    has_gaps = not gap or frame in ("pandas", "coordinates") or "empty rows" in traits
    file = save_text(rng, f"{name}.csv", rows, traits, has_gaps=has_gaps)
    return Case({"words": [file, "--matrix", "pixels", *words]}, traits, heights.shape, heights[~np.isnan(heights)])


def points(rng, name):
    traits = {"points"}
    heights = surface(rng, traits)
    rows, columns = np.nonzero(~np.isnan(heights))
    table = cells_of(np.column_stack([columns / 4, 3 + rows / 4, heights[rows, columns]])[rng.permutation(len(rows))])
    if rng.random() < 0.5:
        table = [["x", "y", "z"], *table]
    if maybe(rng, traits, "points and empty rows"):
        table += [[""] * 3] * 2
    file = save_text(rng, f"{name}.csv", table, traits, has_gaps="points and empty rows" in traits)
    return Case({"words": [file, "--matrix", "pixels"]}, traits, heights.shape, heights[rows, columns])


def save_array(rng, name, values, traits):
    kind = pick(rng, "npy", "npz", "mat", "h5", "kspace.h5", "cfl")
    traits.add(kind)
    file = f"{name}.{kind}"
    if kind == "npy":
        np.save(file, values)
    elif kind == "npz":
        np.savez(file, k=values, count=3)
    elif kind == "mat":
        scipy.io.savemat(file, {"k": values, "notes": np.array(["a", "b"], object)})
    elif kind == "cfl":
        Path(f"{name}.hdr").write_text(f"# Dimensions\n{' '.join(map(str, values.shape))}\n")
        values.T.tofile(file)
    else:
        with h5py.File(file, "w") as container:
            container["kspace" if kind == "kspace.h5" else "scan/k"] = values
    return file


def kspace(rng, name):
    traits, (height, width), coils = set(), pick(rng, (16, 16), (16, 20), (20, 16)), pick(rng, 1, 3, 4)
    pictures = (1 + rng.random((height, width))) * (rng.random((coils, 1, 1)) + 1j) + rng.random((coils, height, width))
    full = np.fft.fftshift(np.fft.fft2(pictures), (1, 2)).astype(np.complex64)
    mask = pick(rng, rng.random((height, width)) < 0.6, np.tile(rng.random(width) < 0.6, (height, 1)), True)
    mask = np.ones((height, width), bool) & mask
    mask[:, width // 2] = True
    has_mask = rng.random() < 0.5
    if (has_mask or mask.all()) and maybe(rng, traits, "zeros in the mask" if has_mask else "zeros"):
        full[:, 1, width // 2] = 0
    layouts = (
        ["HW", "1HW", "HW1", "11HW", *["values"] * has_mask] if coils == 1 else ["CHW", "HWC", "1CHW", "1HWC", "HW1C"]
    )
    layout = pick(rng, *layouts)
    traits.add(layout)
    values = np.moveaxis(full * mask, 0, -1) if layout.endswith("C") else full * mask
    sizes = {"H": height, "W": width, "C": coils, "1": 1}
    values = full[0, mask] if layout == "values" else values.reshape([sizes[axis] for axis in layout])
    words = [save_array(rng, name, np.ascontiguousarray(values), traits), "--matrix", "fourier"]
    if has_mask:
        np.save(f"{name}-mask.npy", mask)
        words += ["--sampling", f"{name}-mask.npy"]
    if "kspace.h5" in traits and layout == "1HWC":
        traits.add("coils last in an array named kspace")
    if "cfl" in traits and layout in ("1CHW", "11HW"):
        return kspace(rng, f"{name}-again")  # BART's own names for these axes say otherwise.
    return Case({"words": words}, traits, (height, width, coils)[: 2 + (coils > 1)], full[:, mask])


def tiles(rng, name):
    traits = set()
    y = np.round(rng.standard_normal((6, PATTERNS)), 4)
    rows = cells_of(y.T if maybe(rng, traits, "sideways") else y)
    frame = pick(rng, None, "headings", "pandas")
    if frame:
        rows = [[f"m{at}" if frame == "headings" else str(at) for at in range(len(rows[0]))], *rows]
    file = save_text(rng, f"{name}.csv", rows, traits)
    return Case({"words": [file, "--phi", "phi.npy", "--shape", 2 * SIDE, 3 * SIDE]}, traits, (2 * SIDE, 3 * SIDE), y)


def estimators():
    settings = [{}, {"n_nonzero_coefs": 1}, {"tol": 0.5}, {"tol": 1e-6, "n_nonzero_coefs": 1}]
    settings += [{"fit_intercept": value} for value in (0, 1, False)]
    for name, parameters, y_shape in itertools.product(
        ("ForwardBackwardPursuit", "BasisPursuit"), settings, ([], [1], [2])
    ):
        traits = {"a column y"} if y_shape == [1] else set()
        traits |= {"tol beside n_nonzero_coefs"} if len(parameters) == 2 else set()
        yield Case({"name": name, "parameters": parameters, "y_shape": y_shape}, traits)


def generate(seed, count):
    """Writes the files in the current folder."""
    rng = np.random.default_rng(seed)
    np.save("phi.npy", rng.integers(0, 2, (PATTERNS, SIDE**2)))
    order = rng.permutation(SIDE**2)[:PATTERNS]
    Path("order.csv").write_text("pattern,row\n" + "".join(f"{at},{row}\n" for at, row in enumerate(order, 1)))
    makers = itertools.product((log, grid, points, kspace, tiles), range(count))
    cases = {f"{make.__name__}-{number}": make(rng, f"{make.__name__}-{number}") for make, number in makers}
    for case in cases.values():
        case.call["words"][:] = map(str, case.call["words"])
    return cases | {f"estimator-{number}": case for number, case in enumerate(estimators())}
