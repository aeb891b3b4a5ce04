"""What one release makes of some inputs: `python probe.py FOLDER ANSWERS`, with that release on the path.

It runs `csimage recover` as far as the measurements, and fits the estimators.
"""

import contextlib
import importlib
import importlib.util
import io
import json
import os
import pickle
import sys
import warnings
from pathlib import Path

import numpy as np

import csimage.cli


class Read(BaseException):
    pass


def stop(measurements, **_):
    raise Read(measurements)


def measurements(words):
    """None if the release refuses them."""
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        try:
            csimage.cli.main(["recover", *words, "-o", "unused.npy"])
        except Read as read:
            (m,) = read.args
            picture = np.random.default_rng(0).random(int(np.prod(m.shape)))
            phi = m.phi if m.phi is not None else m.operator @ picture
            return {"shape": m.shape, "y": m.y, "phi": phi, "tile": m.tile or 0}
    return None


def fitted(name, parameters, y_shape):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((20, 30))
    y = np.add.outer(2 * X[:, 3] - X[:, 17], np.ones(y_shape))
    with contextlib.suppress(ValueError):
        model = getattr(importlib.import_module("csimage.estimators"), name)(**parameters).fit(X, y)
        return {"coef": model.coef_, "prediction": model.predict(X)}
    return None


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    answers = Path(sys.argv[2]).resolve()
    os.chdir(sys.argv[1])
    importlib.import_module("csimage.cli.recover").recover = stop
    has_estimators = importlib.util.find_spec("csimage.estimators") is not None
    found = {"source": csimage.__file__}
    for name, case in json.loads(Path("cases.json").read_text()).items():
        if "words" in case:
            found[name] = measurements(case["words"])
        else:
            found[name] = fitted(**case) if has_estimators else None
    answers.write_bytes(pickle.dumps(found))
