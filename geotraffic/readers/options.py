"""The choices that a user can make about reading a network."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

Direction = Literal["both", "forward", "backward", "closed"]


class _Options(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @field_validator("capacity_per", "driving_side", mode="before", check_fields=False)
    @classmethod
    def _any_case(cls, word: Any) -> Any:
        return word.strip().lower() if isinstance(word, str) else word


class ColumnOptions(_Options):
    """Which columns of a GIS layer hold what. "" turns a recognised column off."""

    id: str | None = None
    name: str | None = None
    highway: str | None = None
    highway_values: dict[str, str] = {}
    """The OSM road class that each code stands for; "none" leaves the line out."""
    lanes: str | None = None
    """Both directions together, as in OSM."""
    speed: str | None = None
    speed_unit: Literal["kmh", "mph"] | None = None
    capacity: str | None = None
    """Vehicles an hour."""
    capacity_per: Literal["direction", "lane", "line"] | None = None
    """What a capacity is for; "line" is both directions together."""
    turn_lanes: str | None = None
    bay_length_m: str | None = None
    friction_s_km: str | None = None
    direction: str | None = None
    direction_values: dict[str, Direction] = {}

    @field_validator("highway_values", "direction_values", mode="before")
    @classmethod
    def _codes_as_text(cls, codes: Any) -> Any:
        if not isinstance(codes, dict):
            return codes
        return {str(code): str(meaning).strip().lower() for code, meaning in codes.items()}

    @field_validator("speed_unit", mode="before")
    @classmethod
    def _any_spelling(cls, unit: Any) -> Any:
        if not isinstance(unit, str):
            return unit
        return unit.strip().lower().replace("/", "").replace("kph", "kmh")


class ReadOptions(_Options):
    """Where a network comes from, and how to read it."""

    place: str | None = None
    """A place to download from OpenStreetMap."""
    bbox: tuple[float, float, float, float] | None = None
    """West, south, east, north in degrees: the box to download, or to clip a file to."""
    clip: Path | None = None
    """A file of polygons to clip to."""
    columns: ColumnOptions = Field(default_factory=ColumnOptions)
    signals: Path | None = None
    """A layer of points at traffic signals."""
    layer: str | None = None
    """The layer to read from a file that has several."""
    crs: str | int | None = None
    """The coordinate system of a GIS layer that states none, or a wrong one."""
    snap_m: Annotated[float, Field(ge=0, le=50)] | None = None
    """How far a line's end may miss another line: 1 m by default, and 0 for OSM exports."""
    join_crossings: bool = False
    """Make a junction wherever lines of a GIS layer cross on the same level."""
    service_roads: bool = False
    """Keep service roads: driveways, alleys and parking aisles."""
    driving_side: Literal["right", "left"] | None = None
    overpass_url: str | None = None
    nominatim_url: str | None = None
    download_timeout_s: Annotated[float, Field(gt=0, le=3600)] = 180.0
    """The deadline for a whole download."""

    @model_validator(mode="after")
    def _box_is_on_earth(self) -> Self:
        if self.bbox is not None:
            west, south, east, north = self.bbox
            if not (-180 <= west < east <= 180 and -90 <= south < north <= 90):
                raise ValueError(
                    "bbox must be west, south, east, north in degrees, with west below east "
                    "and south below north"
                )
        return self
