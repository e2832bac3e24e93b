"""Our controllers, unchanged, on Dynamiks beside TurbulentFarm. Needs the extra 'dynamiks'."""

import wfcontrol as wfc
from blocks.design.tuning.confidence import Estimate
from tests.validation.tables import print_table

PLANTS = {"plant": ["turbulent", "dynamiks"]}


def table(study, controllers, metrics, **options):
    scores = wfc.sweep(study, PLANTS, controllers=controllers, seeds=3, progress=False, **options)
    rows = [
        [
            name,
            plant,
            *(
                Estimate.of(scores[key].sel(plant=plant, controller=name).values).text(2)
                for key in metrics
            ),
        ]
        for name in controllers
        for plant in PLANTS["plant"]
    ]
    print_table(f"{study}, seeds 1 to 3", ["", "", *metrics], rows)


if __name__ == "__main__":
    line = wfc.Farm.grid(3, 1, 5, "dtu_10mw")
    steering = ["greedy", "table-tuned", "mpc-robust"]
    table("dynamic-steering", steering, ["energy_gain_pct"], layout=line, duration=1500, wander=4)
    tracking = ["tracking_rms_pct", "pjm_score", "thrust_del_change_pct"]
    table("power-tracking", ["pi", "mpc"], tracking, rows=4, columns=1, duration=900, derate=0.25)
