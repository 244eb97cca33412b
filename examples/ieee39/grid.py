"""The IEEE 39-bus system in ANDES, as a plant. ANDES is GPL and no part of this project: `pip install andes`."""

import logging
import math

import numpy as np
from pydantic import Field

import cosim


class Ieee39(cosim.Component):
    """Ten machines with governors, exciters and stabilisers. Added load is shared by all loads, by their size."""

    plant = True
    default_step_s = 0.1

    class Params(cosim.Params):
        area: str = Field("dk2", description="The name by which links know this grid's one area.")
        nominal_frequency: cosim.params.Hertz = Field(60.0, ge=60, le=60, description="The case's own.")

    load_mw = cosim.Input("MW", "Added load.", default=0.0, sums=True)
    frequency_hz = cosim.Output("Hz", "Of the centre of inertia.")
    lowest_bus_pu = cosim.Output("pu", "The lowest voltage of the 39 buses.", shape=())

    def setup(self):
        for port in ("load_mw", "frequency_hz"):
            self.set_labels(port, [self.params.area])

    def open(self):
        import andes  # here, so that only the component's own process loads it

        logging.getLogger("andes").setLevel(logging.ERROR)
        case = andes.get_case("ieee39/ieee39_full.xlsx")
        system = self.system = andes.load(case, setup=False, no_output=True, default_config=True)
        system.Toggle.u.v = [0] * system.Toggle.n  # the case has an event of its own
        # Loads keep their power. As impedances, ANDES's default, they would not take the MW that they are sent.
        loads = system.PQ.config
        loads.p2p = loads.q2q = 1
        loads.p2i = loads.p2z = loads.q2i = loads.q2z = loads.pq2z = 0
        system.setup()
        if not system.PFlow.run():
            raise cosim.CosimError("ANDES found no power flow")
        system.TDS.config.no_tqdm, system.TDS.config.save_every = 1, 0
        # A little over an even part of our step, since rounding could leave a last sliver that does not converge.
        system.TDS.config.tstep = 1.001 * self.context.step_s / math.ceil(self.context.step_s / 0.04)
        system.TDS.init()
        self.base_load_pu = system.PQ.Ppf.v.copy()

    def initial_outputs(self):
        machines = self.system.GENROU
        speed = np.average(machines.omega.v, weights=machines.M.v)
        return {"frequency_hz": [speed * self.params.nominal_frequency], "lowest_bus_pu": self.system.Bus.v.v.min()}

    def step(self, time_s, inputs):
        system = self.system
        added_pu = inputs["load_mw"][0] / system.config.mva
        system.PQ.Ppf.v[:] = self.base_load_pu * (1 + added_pu / self.base_load_pu.sum())
        system.TDS.config.tf = time_s + self.context.step_s
        if not system.TDS.run(no_summary=True):
            raise cosim.CosimError(f"ANDES did not converge, or lost synchronism: {system.TDS.err_msg}")
        return self.initial_outputs()
