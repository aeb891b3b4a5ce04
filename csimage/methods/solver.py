"""The one record of a solver, whether we ship it, a user wrote it, or it stands for another program's pictures."""

from __future__ import annotations

import functools
import inspect
import pkgutil
import re
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

from csimage.methods.forms import Form

SPARSE = "sparse"  # It finds the sparse coefficients c in y = Ac, and knows nothing about pictures.
IMAGE = "image"  # It recovers the picture itself.
STORED = "stored"  # Its function takes no argument, and returns the picture that another program recovered.
COMPILED, NUMPY, OWN_CODE = "compiled", "NumPy", "user's"
REQUIRED = inspect.Parameter.empty  # the default of a parameter that has none
_TOLD_IF_REQUIRED = ("K", "eps", "sigma", "k_max")  # In a user's function, such a parameter keeps any default it has.


def file_stem(name: str) -> str:
    """A solver's name, in characters that every file system takes."""
    return re.sub(r"[^\w.=+-]", "_", name.replace("/", "-"))


@functools.cache
def _keyword_defaults(function: Callable[..., Any]) -> Mapping[str, Any]:
    parameters = inspect.signature(function).parameters.values()
    return {one.name: one.default for one in parameters if one.kind == one.KEYWORD_ONLY}


def _signature(function: Callable[..., Any]) -> list[inspect.Parameter]:
    """Empty for a compiled function that does not describe its parameters."""
    try:
        return list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        return []


@dataclass(frozen=True)
class Solver:
    """A function, and tags that say what it needs and can do. The repr is part of a journal's keys."""

    name: str  # as it was typed, with its settings
    title: str
    where: str  # MODULE:FUNCTION for one of ours. For any other, it tells one version of the code from another.
    _: KW_ONLY
    kind: str = SPARSE
    code: str = COMPILED  # what it is written in, which decides its time
    settings: tuple[tuple[str, Any], ...] = ()  # those that came with its name
    label: str | None = field(default=None, repr=False)  # what its user calls it in figures and tables
    function: Callable[..., Any] | None = field(default=None, repr=False, compare=False)  # None for one of ours
    is_from_file: bool = False  # whether a user's function can be loaded again in another process
    needs_tiles: bool = True
    is_baseline: bool = False  # The help and the lab list baselines apart from the others.

    # Tags of sparse solvers.
    support_share: float = 5 / 8  # its default K_max, as a share of M
    has_steps: bool = False  # whether its alpha and beta are those of --alpha, --beta and NAME:10/7
    tunes_k: bool = False  # whether k=tuned makes it choose the sparsity itself
    always_preconditioned: bool = False
    normalizing_switch: str = ""  # a parameter that gives it unit columns in every form
    overcomplete_switch: str = ""  # a parameter that is on by default where Ψ has more atoms than pixels
    is_exact: bool = True  # whether it recovers easy signals to within rounding, and not just closely
    acronym: str = ""  # in the paper's figures, where that is not its name in capitals
    compiler: str = ""  # MODULE:FUNCTION that compiles only the kernels that no other solver has

    doubt: str = ""  # for a stored picture: why its score may mislead

    # Tags of image solvers.
    has_prior: bool = True  # whether it has any use for the noise level, or for a scan's tilt
    blends: bool = False  # whether, on a sparse scan, it is blended with a thin plate where that predicts better
    is_trained: bool = False  # whether it takes only the kinds of measurements that `trained.py` lists

    @property
    def is_sparse(self) -> bool:
        return self.kind == SPARSE

    @property
    def is_users(self) -> bool:
        return self.code == OWN_CODE

    @property
    def shown_name(self) -> str:
        """What notes and warnings call it."""
        return self.label or self.name

    @property
    def file_stem(self) -> str:
        return file_stem(self.name)

    def load(self) -> Callable[..., Any]:
        """Its function. One of ours is imported here, so that listing the table imports none."""
        return pkgutil.resolve_name(self.where) if self.function is None else self.function

    @property
    def parameters(self) -> Mapping[str, Any]:
        """The parameters of its function that follow the problem itself, with their defaults."""
        if self.function is None:
            return _keyword_defaults(self.load())
        named = [one for one in _signature(self.function)[2:] if one.kind not in (one.VAR_POSITIONAL, one.VAR_KEYWORD)]
        return {one.name: one.default for one in named}

    def is_told(self, name: str) -> bool:
        """Whether we fill in this parameter of its function, with a fact of the problem or an option of the run."""
        if not self.is_sparse or name not in self.parameters:
            return False
        if not self.is_users or name == "k":
            return True
        return name in _TOLD_IF_REQUIRED and self.parameters[name] is REQUIRED

    def has_keyword(self, name: str) -> bool:
        """Whether its function can be called with this keyword."""
        takes_any = self.is_users and any(one.kind == one.VAR_KEYWORD for one in _signature(self.load()))
        return takes_any or name in self.parameters

    @property
    def form_settings(self) -> list[str]:
        """The settings that its function has no keyword for, and that we carry out by changing A and y."""
        return [name for name in Form._fields if self.is_sparse and not self.has_keyword(name)]

    @property
    def needs_k(self) -> bool:
        """Whether it cannot run unless the problem has a sparsity K."""
        if str(dict(self.settings).get("k_max")).upper() == "K":
            return True
        told = [name for name in ("k", "K") if self.is_told(name) and name not in dict(self.settings)]
        return any(not self.is_users or self.parameters[name] is REQUIRED for name in told)
