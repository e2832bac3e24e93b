"""The choices and coefficients of the Gaussian wake, and their form inside the kernels."""

from __future__ import annotations

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Literal, TypeAlias, get_args

import numpy as np

from blocks.support.errors import DesignError, require_known
from blocks.support.numbers import Array, number, positive

Variant: TypeAlias = Literal["floris", "doekemeijer", "becker"]
VariantOrNone: TypeAlias = Literal["floris", "doekemeijer", "becker", "none"]
Superposition: TypeAlias = Literal["squares", "local-squares", "local-sum", "product"]
RotorAverage: TypeAlias = Literal["grid", "disc", "blur"]

FLORIS, DOEKEMEIJER, BECKER, NONE = range(4)
SQUARES, LOCAL_SQUARES, LOCAL_SUM, PRODUCT = range(4)
GRID, DISC, BLUR = range(3)

_CHOICES = {
    "deficit": get_args(Variant),
    "deflection": get_args(VariantOrNone),
    "added_turbulence": get_args(VariantOrNone),
    "superposition": get_args(Superposition),
    "rotor": get_args(RotorAverage),
}
_SIGNED = ("kb", "ad", "bd", "shear", "added_ambient", "added_distance")
_POSITIVE = ("beta", "added_spread", "tip_speed_ratio")


@dataclass(frozen=True, kw_only=True)
class Parameters:
    """The fields of `GaussianWake`, which describes them."""

    curl: bool = False
    deficit: Variant = "floris"
    deflection: VariantOrNone = "floris"
    added_turbulence: VariantOrNone = "floris"
    superposition: Superposition = "squares"
    rotor: RotorAverage = "grid"
    shear: float = 0.12
    reference_height: float | None = None
    alpha: float = 2.32
    beta: float = 0.154
    ka: float = 0.38
    kb: float = 0.004
    ad: float = 0.0
    bd: float = 0.0
    deflection_gain: float = 1.0
    added_factor: float = 0.5
    added_induction: float = 0.8
    added_ambient: float = 0.1
    added_distance: float = -0.32
    added_spread: float = 3.0
    power_exponent: float = 1.88
    thrust_exponent: float = 1.0
    pitch_exponent: float = 0.0
    gust_spread: float = 0.0
    steering_gain: float = 1.0
    mixing_gain: float = 2.0
    tip_speed_ratio: float = 8.0

    def __post_init__(self) -> None:
        for name, known in _CHOICES.items():
            require_known([getattr(self, name)], known, f"The wake's {name}")
        for name in COEFFICIENTS:
            value, what = getattr(self, name), f"The wake's {name}"
            if name not in _SIGNED:
                positive(value, what, or_zero=name not in _POSITIVE)
            object.__setattr__(self, name, number(value, what))
        if self.reference_height is not None:
            positive(self.reference_height, "The wake's reference_height")
        if abs(self.shear) > 1:
            raise DesignError(f"shear is a power-law exponent such as 0.12, not {self.shear:g}")

    @cached_property
    def _record(self) -> Array:
        choices = [known.index(getattr(self, name)) for name, known in _CHOICES.items()]
        numbers = [getattr(self, name) for name in COEFFICIENTS]
        return np.array([(bool(self.curl), *choices, *numbers)], dtype=_RECORD)


COEFFICIENTS = tuple(field.name for field in fields(Parameters) if field.type == "float")
_RECORD = np.dtype(
    [(name, np.int64) for name in ("curl", *_CHOICES)]
    + [(name, np.float64) for name in COEFFICIENTS],
    align=True,
)
