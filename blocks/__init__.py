"""Discrete-time block diagrams for any plant: wire by name, simulate, linearise."""

from blocks.core.angles import angle_difference, circular_mean, wrap_compass
from blocks.core.block import Block
from blocks.core.diagram import Diagram
from blocks.core.errors import DataError, DesignError, SimulationError, WiringError
from blocks.core.function import block
from blocks.core.linear_model import LinearModel
from blocks.core.linearize import Linearization
from blocks.core.port import Port
from blocks.core.run import Run
from blocks.core.simulate import simulate
from blocks.core.stepper import Stepper
from blocks.library.delay import Delay
from blocks.library.filters import IntervalMean, LowPass, MovingAverage, RateLimit
from blocks.library.kalman.block import KalmanFilter
from blocks.library.linear import Linear
from blocks.library.mpc.block import MPC
from blocks.library.mpc.plan import Plan
from blocks.library.mpc.status import SolverStatus
from blocks.library.pid import PID
from blocks.library.sources import Noise, Source, Step
from blocks.library.static import DeadBand, Gain, Saturation, Sum

__all__ = [
    "MPC",
    "PID",
    "Block",
    "DataError",
    "DeadBand",
    "Delay",
    "DesignError",
    "Diagram",
    "Gain",
    "IntervalMean",
    "KalmanFilter",
    "Linear",
    "LinearModel",
    "Linearization",
    "LowPass",
    "MovingAverage",
    "Noise",
    "Plan",
    "Port",
    "RateLimit",
    "Run",
    "Saturation",
    "SimulationError",
    "SolverStatus",
    "Source",
    "Step",
    "Stepper",
    "Sum",
    "WiringError",
    "angle_difference",
    "block",
    "circular_mean",
    "simulate",
    "wrap_compass",
]
