"""The public names of wfcontrol. Everything that is not listed here may change."""

import blocks
from blocks import *  # noqa: F403
from wfcontrol.adapters.dynamiks import Dynamiks
from wfcontrol.adapters.rosco_server import serve
from wfcontrol.controllers.economic.block import EconomicMPC
from wfcontrol.controllers.load_sharing import LoadPrices
from wfcontrol.controllers.power_tracking_mpc import PowerTrackingMPC
from wfcontrol.controllers.power_tracking_pi import PowerTrackingPI
from wfcontrol.controllers.power_trim import PowerTrim
from wfcontrol.controllers.row_mpc import RowMPC
from wfcontrol.controllers.table_steering import TableSteering
from wfcontrol.controllers.wake_steering import WakeFeedforward, YawCommand, wake_tracking_weights
from wfcontrol.controllers.yaw_planner import YawPlanner
from wfcontrol.controllers.yaw_reserve import YawReserve
from wfcontrol.controllers.yaw_table import YawTable
from wfcontrol.estimators.ambient import AmbientEstimator
from wfcontrol.estimators.ambient_observability import AmbientObservability, ambient_observability
from wfcontrol.estimators.dead_band import DirectionDeadBand
from wfcontrol.estimators.floridyn_filter import FLORIDynEstimator, FLORIDynNoise
from wfcontrol.estimators.flow_estimator import FlowEstimator
from wfcontrol.estimators.flow_uncertainty import FlowNoise
from wfcontrol.estimators.learning.block import SteeringEstimator
from wfcontrol.estimators.learning.noise import SteeringNoise
from wfcontrol.estimators.row_estimator import RowEstimator
from wfcontrol.estimators.wake_position import WakeEstimator
from wfcontrol.experiments.sweep import compare, sweep
from wfcontrol.experiments.tuning import tune_study
from wfcontrol.io.export import export
from wfcontrol.io.scada.reader import read_scada
from wfcontrol.io.site_files import read_farm, read_turbine, read_wind_rose
from wfcontrol.io.sites.floris import FlorisInput, read_floris
from wfcontrol.io.time_series import read_series, read_signal, read_wind
from wfcontrol.io.wake_file import read_wake
from wfcontrol.models.flow_predictor import FlowPredictor
from wfcontrol.models.row_model import RowModel
from wfcontrol.models.steering_model import steering_model
from wfcontrol.plants.blade_loads import BladeLoads
from wfcontrol.plants.floridyn import FLORIDyn
from wfcontrol.plants.lidar import Lidar
from wfcontrol.plants.row_farm import RowFarm
from wfcontrol.plants.sensors import Sensor, Sensors
from wfcontrol.plants.steady_farm import SteadyFarm
from wfcontrol.plants.turbulent_farm import TurbulentFarm
from wfcontrol.plants.wfsim import WFSim
from wfcontrol.report.animation import animate_flow
from wfcontrol.report.sections import Section
from wfcontrol.scada.calibration import Calibration, calibrate
from wfcontrol.scada.cleaning.clean import CleanScada, clean_scada
from wfcontrol.scada.cleaning.power_curve import turbine_from_scada
from wfcontrol.scada.measurements import measured_power, replay
from wfcontrol.scada.observations import MeasuredFlow, MeasuredPower
from wfcontrol.scada.table_design import TableDesign, design_table
from wfcontrol.scada.toggle import Uplift, toggle_uplift
from wfcontrol.scada.wake_fit import ScadaCalibration, calibrate_scada
from wfcontrol.site.farm import Farm
from wfcontrol.site.turbine import Turbine
from wfcontrol.site.wind import Wind
from wfcontrol.site.wind_rose import WindRose
from wfcontrol.studies.interface.study import Study
from wfcontrol.studies.scoring.measures import PJMScore, damage_equivalent_load, pjm_score
from wfcontrol.studies.scoring.metrics import Metric
from wfcontrol.studies.shared.signals import regulation_signal
from wfcontrol.studies.wake_tracking.designs import WakeTrackingDesign, design_wake_tracking
from wfcontrol.turbines.actuators import Actuators
from wfcontrol.turbines.dynamic.dynamics import TurbineDynamics
from wfcontrol.turbines.dynamic.loads import pitch_travel_deg, shaft_del, tower_del
from wfcontrol.turbines.dynamic.model import DynamicTurbine
from wfcontrol.turbines.model import Inflow, Setpoints, TurbineModel
from wfcontrol.wakes.floridyn.physics import FLORIDynPhysics
from wfcontrol.wakes.gaussian.model import GaussianWake
from wfcontrol.wakes.model import Encounters, WakeModel
from wfcontrol.wakes.profile_fit import WakeFit, fit_wakes
from wfcontrol.wakes.shapes.frandsen import FrandsenWake
from wfcontrol.wakes.shapes.jensen import JensenWake
from wfcontrol.wakes.steady.energy import AnnualEnergy, annual_energy
from wfcontrol.wakes.steady.optimize import optimize_yaw
from wfcontrol.wakes.turbulent.physics import FlowPhysics
from wfcontrol.wakes.wfsim.disc_flow import WFSimPhysics

__all__ = [
    "Actuators",
    "AmbientEstimator",
    "AmbientObservability",
    "AnnualEnergy",
    "BladeLoads",
    "Calibration",
    "CleanScada",
    "DirectionDeadBand",
    "DynamicTurbine",
    "Dynamiks",
    "EconomicMPC",
    "Encounters",
    "FLORIDyn",
    "FLORIDynEstimator",
    "FLORIDynNoise",
    "FLORIDynPhysics",
    "Farm",
    "FlorisInput",
    "FlowEstimator",
    "FlowNoise",
    "FlowPhysics",
    "FlowPredictor",
    "FrandsenWake",
    "GaussianWake",
    "Inflow",
    "JensenWake",
    "Lidar",
    "LoadPrices",
    "MeasuredFlow",
    "MeasuredPower",
    "Metric",
    "PJMScore",
    "PowerTrackingMPC",
    "PowerTrackingPI",
    "PowerTrim",
    "RowEstimator",
    "RowFarm",
    "RowMPC",
    "RowModel",
    "ScadaCalibration",
    "Section",
    "Sensor",
    "Sensors",
    "Setpoints",
    "SteadyFarm",
    "SteeringEstimator",
    "SteeringNoise",
    "Study",
    "TableDesign",
    "TableSteering",
    "Turbine",
    "TurbineDynamics",
    "TurbineModel",
    "TurbulentFarm",
    "Uplift",
    "WFSim",
    "WFSimPhysics",
    "WakeEstimator",
    "WakeFeedforward",
    "WakeFit",
    "WakeModel",
    "WakeTrackingDesign",
    "Wind",
    "WindRose",
    "YawCommand",
    "YawPlanner",
    "YawReserve",
    "YawTable",
    "ambient_observability",
    "animate_flow",
    "annual_energy",
    "calibrate",
    "calibrate_scada",
    "clean_scada",
    "compare",
    "damage_equivalent_load",
    "design_table",
    "design_wake_tracking",
    "export",
    "fit_wakes",
    "measured_power",
    "optimize_yaw",
    "pitch_travel_deg",
    "pjm_score",
    "read_farm",
    "read_floris",
    "read_scada",
    "read_series",
    "read_signal",
    "read_turbine",
    "read_wake",
    "read_wind",
    "read_wind_rose",
    "regulation_signal",
    "replay",
    "serve",
    "shaft_del",
    "steering_model",
    "sweep",
    "toggle_uplift",
    "tower_del",
    "tune_study",
    "turbine_from_scada",
    "wake_tracking_weights",
]
__all__ += blocks.__all__
