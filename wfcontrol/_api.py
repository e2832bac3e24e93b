"""The public names of wfcontrol. Everything that is not listed here may change."""

import blocks
from blocks import *  # noqa: F403
from wfcontrol.controllers.power_tracking_mpc import PowerTrackingMPC
from wfcontrol.controllers.power_tracking_pi import PowerTrackingPI
from wfcontrol.controllers.power_trim import PowerTrim
from wfcontrol.controllers.wake_steering import WakeFeedforward, YawCommand, wake_tracking_weights
from wfcontrol.estimators.flow_estimator import FlowEstimator
from wfcontrol.estimators.flow_uncertainty import FlowNoise
from wfcontrol.estimators.wake_position import WakeEstimator
from wfcontrol.io.readers import read_farm, read_signal, read_turbine, read_wind
from wfcontrol.plants.actuators import Actuators
from wfcontrol.plants.flow_predictor import FlowPredictor
from wfcontrol.plants.lidar import Lidar
from wfcontrol.plants.sensors import Sensor, Sensors
from wfcontrol.plants.turbulent_farm import TurbulentFarm
from wfcontrol.plants.wfsim import WFSim
from wfcontrol.report.metrics import PJMScore, damage_equivalent_load, pjm_score
from wfcontrol.site.farm import Farm
from wfcontrol.site.turbine import Turbine
from wfcontrol.site.wind import Wind
from wfcontrol.studies.regulation_signal import regulation_signal
from wfcontrol.wakes.disc_flow import WFSimPhysics
from wfcontrol.wakes.flow import FlowPhysics
from wfcontrol.wakes.profile_fit import WakeFit, fit_wakes
from wfcontrol.wakes.top_hat import FrandsenWake, JensenWake

__all__ = [
    "Actuators",
    "Farm",
    "FlowEstimator",
    "FlowNoise",
    "FlowPhysics",
    "FlowPredictor",
    "FrandsenWake",
    "JensenWake",
    "Lidar",
    "PJMScore",
    "PowerTrackingMPC",
    "PowerTrackingPI",
    "PowerTrim",
    "Sensor",
    "Sensors",
    "Turbine",
    "TurbulentFarm",
    "WFSim",
    "WFSimPhysics",
    "WakeEstimator",
    "WakeFeedforward",
    "WakeFit",
    "Wind",
    "YawCommand",
    "damage_equivalent_load",
    "fit_wakes",
    "pjm_score",
    "read_farm",
    "read_signal",
    "read_turbine",
    "read_wind",
    "regulation_signal",
    "wake_tracking_weights",
]
__all__ += blocks.__all__
