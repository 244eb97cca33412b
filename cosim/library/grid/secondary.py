"""Secondary control of generators, designed from the model that the grid offers."""

from __future__ import annotations

from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
from pydantic import Field, ValidationError

import cosim
from cosim import Inputs, Outputs
from cosim.errors import InputError, suggest
from cosim.params import Megawatts, Named
from cosim_models.arrays import Array
from cosim_models.frequency import Area, SecondaryControl, integral_control, lqr_control

from .lfc import AreaParams, GridParams

Error = Literal["area_error", "frequency"]


class ModelArea(AreaParams):
    bias: Annotated[float, cosim.Unit("MW/Hz")] | None = Field(None, ge=0)
    setpoint_range: tuple[Megawatts, Megawatts] | None = None

    def area(self) -> Area:
        return replace(super().area(), bias_mw_per_hz=self.bias)


class Model(GridParams):
    """What a grid's `model` port offers: the parameters of `lfc`, and two more for each area."""

    areas: Named[ModelArea] = Field(min_length=1)  # type: ignore[assignment]


class SecondaryParams(cosim.Params):
    areas: Named[Error] | None = Field(
        None,
        description="The areas whose generators take part, and what each brings to zero: its area_error "
        "(frequency and export) or frequency alone. Default: every area that can, on its area_error.",
    )


class _Secondary(cosim.Component):
    default_step_s = 1.0
    _control: SecondaryControl

    model = cosim.ConstantInput("The grid's parameters.")
    frequency_hz = cosim.Input("Hz", "Frequency of each area.")
    tie_flow_mw = cosim.Input("MW", "Flow on each tie.")
    setpoint_mw = cosim.Output("MW", "Change asked of each area's generators.")

    def connect(self, constants: Inputs) -> None:
        try:
            model = Model.model_validate(constants["model"])
        except ValidationError as error:
            where, problem = ".".join(map(str, error.errors()[0]["loc"])), error.errors()[0]["msg"]
            raise InputError(f"the grid's model does not have the layout of lfc: {where}: {problem}") from None
        grid = self._grid = model.grid_model()
        self._ranges_mw = {name: area.setpoint_range or (-np.inf, np.inf) for name, area in model.areas.items()}
        able = [name for name, range_mw in self._ranges_mw.items() if any(range_mw)]
        self._goals = (
            dict.fromkeys(able or grid.names, "area_error") if self.params.areas is None else self.params.areas
        )
        self._generators = [self._area_index(name, "areas") for name in self._goals]
        if not self._generators:
            raise InputError("name at least one area, or remove this component", key="areas")
        if unable := [name for name in self._goals if name not in able]:
            raise InputError(f"no unit in {unable[0]} can follow a set point", key="areas")
        self.set_labels("frequency_hz", grid.names)
        self.set_labels("setpoint_mw", grid.names)
        self.set_shape("tie_flow_mw", grid.incidence.shape[1])
        if not grid.incidence.size:
            self.ports["tie_flow_mw"] = cosim.Input("MW", shape=(0,), default=0.0)

    def _area_index(self, name: str, key: str) -> int:
        if name not in self._grid.names:
            raise InputError(f'the grid has no area "{name}".{suggest(name, self._grid.names)}', key=key)
        return self._grid.names.index(name)

    def _errors(self) -> Array:
        return np.array(
            [
                self._grid.control_error(with_exports=goal == "area_error")[index]
                for index, goal in zip(self._generators, self._goals.values(), strict=True)
            ]
        )

    def _use(self, control: SecondaryControl) -> None:
        ranges_mw = [self._ranges_mw[name] for name in self._goals]
        ranges_mw += [(-np.inf, np.inf)] * (len(control.state_gain) - len(ranges_mw))
        self._control = replace(control, limits_mw=np.transpose(ranges_mw) if np.isfinite(ranges_mw).any() else None)

    def _measured(self, inputs: Inputs) -> Array:
        state = np.zeros(self._grid.size)
        state[self._grid.frequency] = inputs["frequency_hz"] - self._grid.nominal_hz
        state[self._grid.flow] = inputs["tie_flow_mw"]
        return state

    def _setpoints(self, commands: Array) -> Array:
        setpoint_mw = np.zeros(len(self._grid.names))
        setpoint_mw[self._generators] = commands[: len(self._generators)]
        return setpoint_mw


class Integral(_Secondary):
    """Classical secondary control: each area's set point is the integral of its control error."""

    class Params(SecondaryParams):
        gain: Annotated[float, cosim.Unit("1/s")] = Field(0.1, gt=0, description="Integral gain.")

    def connect(self, constants: Inputs) -> None:
        super().connect(constants)
        self._use(integral_control(self._errors(), self.params.gain, self.context.step_s))

    def step(self, time_s: float, inputs: Inputs) -> Outputs:
        return {"setpoint_mw": self._setpoints(self._control.step(self._measured(inputs)))}


class Lqr(_Secondary):
    """Secondary control by a discrete LQR on the grid's whole state and the integrals of the control errors."""

    class Params(SecondaryParams):
        integral_weight: float = Field(0.02, gt=0, description="Weight on each integrated error, per unit.")
        input_weight: float = Field(1.0, gt=0, description="Weight on each command, per unit.")
        frequency_weight: float = Field(0.0, ge=0, description="Weight on each frequency deviation, per unit.")
        demand_area: str | None = Field(None, description="An area whose demand is one more input of the LQR.")

    generation_mw = cosim.Input("MW", "Change in each area's generation.")
    valve_mw = cosim.Input("MW", "Governor position in each area.")
    request_mw = cosim.Output("MW", "Change in consumption asked of `demand_area`; negative is a cut.", shape=())

    def connect(self, constants: Inputs) -> None:
        super().connect(constants)
        params = self.params
        self.set_labels("generation_mw", self._grid.names)
        self.set_labels("valve_mw", self._grid.names)
        demand = [self._area_index(params.demand_area, "demand_area")] if params.demand_area else []
        with InputError.at("areas"):
            control = lqr_control(
                self._grid,
                self._errors(),
                self._generators,
                demand,
                self.context.step_s,
                integral_weight=params.integral_weight,
                input_weight=params.input_weight,
                frequency_weight=params.frequency_weight,
            )
        self._use(control)

    def step(self, time_s: float, inputs: Inputs) -> Outputs:
        state = self._measured(inputs)
        state[self._grid.valve], state[self._grid.generation] = inputs["valve_mw"], inputs["generation_mw"]
        commands = self._control.step(state)
        return {
            "setpoint_mw": self._setpoints(commands),
            "request_mw": -commands[-1] if self.params.demand_area else 0.0,
        }
