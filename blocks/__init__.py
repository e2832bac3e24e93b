"""Discrete-time block diagrams for any plant: wire by name, simulate, linearise."""

from blocks.analysis.coverage import Coverage, controllability, observability
from blocks.analysis.margins import Margins, margins
from blocks.analysis.measurement import MeasuredResponse, measure_response
from blocks.analysis.reduction import Balanced, reduce
from blocks.analysis.response import FrequencyResponse, GangOfFour, frequency_response, gang_of_four
from blocks.analysis.robustness import Robustness, robustness
from blocks.analysis.transient import PolesAndZeros, StepResponse, poles_and_zeros, step_response
from blocks.core.angles import angle_difference, circular_mean, wrap_compass
from blocks.core.block import Block
from blocks.core.diagram import Diagram
from blocks.core.errors import DataError, DataWarning, DesignError, SimulationError, WiringError
from blocks.core.function import block
from blocks.core.linear_model import LinearModel
from blocks.core.linearize import Linearization
from blocks.core.loop import Loop
from blocks.core.model_file import load_model
from blocks.core.port import Port
from blocks.core.run import Run
from blocks.core.simulate import simulate
from blocks.core.stepper import Stepper
from blocks.core.transfer import Transfer
from blocks.design.experiment import Identification
from blocks.design.hinf import HInfinityDesign, hinfsyn
from blocks.design.identify import identify
from blocks.design.loop_tuning import LoopTuning, tune_loop
from blocks.design.lqr import LQG, LQR
from blocks.design.mixsyn import MixedSensitivityDesign, mixsyn
from blocks.design.simulation_tuning import tune_by_simulation
from blocks.design.subspace import identify_subspace
from blocks.design.trials import Tuning
from blocks.design.tunable import Tunable, with_values
from blocks.design.weights import roll_off_weight, sensitivity_weight
from blocks.library.controller import LinearController
from blocks.library.delay import Delay
from blocks.library.ensemble.block import EnsembleKalmanFilter, Localization, Parameter, Shapes
from blocks.library.filters import IntervalMean, LowPass, MovingAverage, RateLimit
from blocks.library.kalman.block import KalmanFilter
from blocks.library.linear import Linear
from blocks.library.mpc.block import MPC
from blocks.library.mpc.plan import Plan
from blocks.library.mpc.status import SolverStatus
from blocks.library.nonlinear_mpc import NonlinearMPC
from blocks.library.pid import PID
from blocks.library.sources import Noise, Source, Step
from blocks.library.static import DeadBand, Gain, Saturation, Sum

__all__ = [
    "LQG",
    "LQR",
    "MPC",
    "PID",
    "Balanced",
    "Block",
    "Coverage",
    "DataError",
    "DataWarning",
    "DeadBand",
    "Delay",
    "DesignError",
    "Diagram",
    "EnsembleKalmanFilter",
    "FrequencyResponse",
    "Gain",
    "GangOfFour",
    "HInfinityDesign",
    "Identification",
    "IntervalMean",
    "KalmanFilter",
    "Linear",
    "LinearController",
    "LinearModel",
    "Linearization",
    "Localization",
    "Loop",
    "LoopTuning",
    "LowPass",
    "Margins",
    "MeasuredResponse",
    "MixedSensitivityDesign",
    "MovingAverage",
    "Noise",
    "NonlinearMPC",
    "Parameter",
    "Plan",
    "PolesAndZeros",
    "Port",
    "RateLimit",
    "Robustness",
    "Run",
    "Saturation",
    "Shapes",
    "SimulationError",
    "SolverStatus",
    "Source",
    "Step",
    "StepResponse",
    "Stepper",
    "Sum",
    "Transfer",
    "Tunable",
    "Tuning",
    "WiringError",
    "angle_difference",
    "block",
    "circular_mean",
    "controllability",
    "frequency_response",
    "gang_of_four",
    "hinfsyn",
    "identify",
    "identify_subspace",
    "load_model",
    "margins",
    "measure_response",
    "mixsyn",
    "observability",
    "poles_and_zeros",
    "reduce",
    "robustness",
    "roll_off_weight",
    "sensitivity_weight",
    "simulate",
    "step_response",
    "tune_by_simulation",
    "tune_loop",
    "with_values",
    "wrap_compass",
]
