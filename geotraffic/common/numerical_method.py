"""The choice of numerical method, as scenario files and `geotraffic.lwr` both state it."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

Stepper = Literal["ader", "euler", "adams_bashforth", "ssp_rk2", "ssp_rk3"]


class Scheme(BaseModel):
    """The numerical method. The defaults select the tuned path.

    Args:
        junction: The node model.
        flux: The numerical flux between cells.
        degree: Of the polynomial in each cell, 0 to 3.
        time_stepper: By default "ader" where that applies, else the SSP Runge–Kutta method that
            fits `degree`.
        limiter: The slope limiter. The one that keeps densities within bounds is always on.
        tvb_constant: M of the modified minmod limiter.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    junction: Literal["priority", "preference", "max_flux"] = "priority"
    flux: Literal["godunov", "lax_friedrichs"] = "godunov"
    degree: Annotated[int, Field(ge=0, le=3)] = 1
    time_stepper: Stepper | None = None
    limiter: Literal["minmod", "none"] = "minmod"
    tvb_constant: Annotated[float, Field(ge=0)] = 0.0
