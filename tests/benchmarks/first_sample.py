"""kernels that are compiled or loaded only once a run is under way, each loop in a new process"""

import gc
from concurrent.futures import ProcessPoolExecutor

from numba.core.dispatcher import Dispatcher

import wfcontrol as wfc

FARM = wfc.Farm.grid(3, 2, (5, 4))
WIND = wfc.Wind(8, ([0, 20, 40], [270, 270, 275]), 0.06)


def flow_mpc():
    model = wfc.FlowPredictor(FARM, WIND)
    return [wfc.TurbulentFarm(FARM, WIND), wfc.FlowEstimator(model), wfc.PowerTrackingMPC(model)]


def row_mpc():
    model = wfc.RowModel(FARM, WIND)
    return [wfc.RowFarm(FARM, WIND), wfc.RowEstimator(model, 10), wfc.RowMPC(model, 60)]


def economic_mpc():
    model = wfc.FLORIDyn(FARM, WIND)
    plant = wfc.TurbulentFarm.field(FARM, WIND)
    return [plant, wfc.FLORIDynEstimator(model, 10), wfc.EconomicMPC(model, uncertainty=1)]


def table_steering():
    wake, table = wfc.GaussianWake.calibrated(), wfc.YawTable([[10.0] * 6] * 2, [260, 280])
    plant = wfc.SteadyFarm(FARM, WIND)
    return [plant, wfc.AmbientEstimator(FARM, wake), wfc.TableSteering(FARM, table, wake=wake)]


def wake_tracking():
    lidar = wfc.Lidar(wfc.TurbulentFarm(FARM, WIND, physics=wfc.FlowPhysics(wake="jensen")))
    return [lidar, wfc.WakeEstimator(lidar)]


def floridyn():
    return [wfc.FLORIDyn(FARM, WIND)]


def kernels():
    found = (each for each in gc.get_objects() if issubclass(type(each), Dispatcher))
    return {(each.__name__, form) for each in found for form in each.signatures}


def late_kernels(parts):
    trip = wfc.Source("online", {0: [1] * 6, 50: [1, 1, 0, 1, 1, 1]})
    stepper = wfc.Diagram([wfc.Source("power_reference", 5e6), trip, *parts()], dt=1).start()
    ready = kernels()
    for _ in range(130):
        stepper.step()
    return sorted(name for name, _ in kernels() - ready)


def main():
    loops = flow_mpc, row_mpc, economic_mpc, table_steering, wake_tracking, floridyn
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        for parts, late in zip(loops, pool.map(late_kernels, loops), strict=True):
            print(f"  {parts.__name__}: {len(late)} late (target 0)", *late)
