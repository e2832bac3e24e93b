"""Discrete-time block diagrams for any plant: wire by name, simulate, linearise."""

from blocks.analysis.margins import Crossing, Margins, margins
from blocks.analysis.measurement import MeasuredResponse, measure_response
from blocks.analysis.observability import Coverage, StateRank, controllability, observability
from blocks.analysis.reduction import Balanced, reduce
from blocks.analysis.response import FrequencyResponse, GangOfFour, frequency_response, gang_of_four
from blocks.analysis.robustness import Robustness, robustness
from blocks.analysis.steps.figures import StepInfo
from blocks.analysis.transient import PolesAndZeros, StepResponse, poles_and_zeros, step_response
from blocks.analysis.uncertainty.mu import Mu, mu
from blocks.analysis.uncertainty.verdict import RobustVerdict, robust_performance, robust_stability
from blocks.design.identification.experiment import Identification
from blocks.design.identification.identify import identify
from blocks.design.identification.subspace import identify_subspace
from blocks.design.robust.coprime import nu_gap
from blocks.design.robust.cover import Cover, cover
from blocks.design.robust.loopsyn import LoopShapingDesign, loopsyn
from blocks.design.robust.musyn import MuDesign, musyn
from blocks.design.synthesis.hinf import HInfinityDesign, hinfsyn
from blocks.design.synthesis.lqr import LQG, LQR
from blocks.design.synthesis.mixsyn import MixedSensitivityDesign, mixsyn
from blocks.design.synthesis.weights import roll_off_weight, sensitivity_weight
from blocks.design.tuning.loop_tuning import LoopTuning, tune_loop
from blocks.design.tuning.simulation_tuning import tune_by_simulation
from blocks.design.tuning.trials import Tuning
from blocks.design.tuning.tunable import Tunable, with_values
from blocks.diagram.diagram import Diagram
from blocks.diagram.fmi.block import FMU
from blocks.diagram.linearize import Linearization
from blocks.diagram.simulate import simulate
from blocks.execution.run import Run
from blocks.execution.stepper import Stepper
from blocks.interface.block import Block
from blocks.interface.function import block
from blocks.interface.port import Port
from blocks.library.controller import LinearController
from blocks.library.delay import Delay
from blocks.library.ensemble.block import (
    EnsembleKalmanFilter,
    Localization,
    NoiseFactor,
    Parameter,
    Shapes,
)
from blocks.library.filters import IntervalMean, LowPass, MovingAverage, RateLimit
from blocks.library.kalman.block import KalmanFilter
from blocks.library.linear import Linear
from blocks.library.mpc.block import MPC
from blocks.library.mpc.nonlinear import NonlinearMPC
from blocks.library.mpc.plan import Plan
from blocks.library.mpc.status import SolverStatus
from blocks.library.pid import PID
from blocks.library.sources import Noise, Source, Step
from blocks.library.static import DeadBand, Gain, Saturation, Sum
from blocks.library.varying.scheduled import ScheduledController
from blocks.library.varying.smith import SmithPredictor
from blocks.library.varying.uncertain import Uncertain
from blocks.linear.loop import Loop
from blocks.linear.model import LinearModel
from blocks.linear.model_file import load_model
from blocks.linear.resampling import resample
from blocks.linear.transfer import Transfer
from blocks.support.angles import angle_difference, circular_mean, wrap_compass
from blocks.support.errors import DataError, DataWarning, DesignError, SimulationError, WiringError

__all__ = [
    "FMU",
    "LQG",
    "LQR",
    "MPC",
    "PID",
    "Balanced",
    "Block",
    "Cover",
    "Coverage",
    "Crossing",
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
    "LoopShapingDesign",
    "LoopTuning",
    "LowPass",
    "Margins",
    "MeasuredResponse",
    "MixedSensitivityDesign",
    "MovingAverage",
    "Mu",
    "MuDesign",
    "Noise",
    "NoiseFactor",
    "NonlinearMPC",
    "Parameter",
    "Plan",
    "PolesAndZeros",
    "Port",
    "RateLimit",
    "RobustVerdict",
    "Robustness",
    "Run",
    "Saturation",
    "ScheduledController",
    "Shapes",
    "SimulationError",
    "SmithPredictor",
    "SolverStatus",
    "Source",
    "StateRank",
    "Step",
    "StepInfo",
    "StepResponse",
    "Stepper",
    "Sum",
    "Transfer",
    "Tunable",
    "Tuning",
    "Uncertain",
    "WiringError",
    "angle_difference",
    "block",
    "circular_mean",
    "controllability",
    "cover",
    "frequency_response",
    "gang_of_four",
    "hinfsyn",
    "identify",
    "identify_subspace",
    "load_model",
    "loopsyn",
    "margins",
    "measure_response",
    "mixsyn",
    "mu",
    "musyn",
    "nu_gap",
    "observability",
    "poles_and_zeros",
    "reduce",
    "resample",
    "robust_performance",
    "robust_stability",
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
