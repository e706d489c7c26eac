"""The choice of numerical method, as scenario files and `geotraffic.lwr` both state it."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

Stepper = Literal["ader", "euler", "adams_bashforth", "ssp_rk2", "ssp_rk3"]


class Scheme(BaseModel):
    """The defaults select the tuned path."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    junction: Literal["priority", "preference", "max_flux"] = "priority"
    flux: Literal["godunov", "lax_friedrichs"] = "godunov"
    degree: Annotated[int, Field(ge=0, le=3)] = 1
    time_stepper: Stepper | None = None
    """By default "ader" where that applies, else the SSP Runge–Kutta method that fits `degree`."""
    limiter: Literal["minmod", "none"] = "minmod"
    """The limiter that keeps densities within bounds is always on."""
    tvb_constant: Annotated[float, Field(ge=0)] = 0.0
    """M of the modified minmod limiter."""
