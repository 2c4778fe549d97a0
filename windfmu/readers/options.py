"""The settings that say how to read a user's file."""

from typing import Annotated, ClassVar, Literal

from pydantic import BeforeValidator

from windfmu.settings import Numbers, Settings, setting

Label = Annotated[str, BeforeValidator(lambda value: str(value) if type(value) is int else value)]
"""A name, or a number that counts from 1."""
SpeedUnit = Literal["auto", "m/s", "km/h", "knots", "mph", "ft/s", "cm/s", "0.1m/s"]


class TableOptions(Settings):
    """What every table has. `section` is where the settings stand in a scenario."""

    section: ClassVar[str] = ""

    sheet: Label = setting("", "Name or number of the sheet, in a workbook with several tables")
    member: str = setting("", "Name of the file to read, in a zip archive with several")
    decimal: Literal["auto", "point", "comma"] = setting("auto", "The decimal mark, if the file cannot show it")

    @classmethod
    def key(cls, name: str) -> str:
        """The setting as the user writes it."""
        return f"{cls.section}.{name}"


class SeriesOptions(TableOptions):
    select: Label = setting("", "Which turbine or site, where each has its own rows: A, or latitude=53.5,longitude=7")
    missing: Numbers = setting((), "Codes for a missing value, besides the usual ones such as -999")
    time_column: Label = setting("", "Name or number of the column with the times")
    time_unit: Literal["auto", "s", "ms", "min", "h", "d"] = setting(
        "auto", "Unit of times given as numbers, or of the last field in times such as 12:30"
    )
    date_order: Literal["auto", "dmy", "mdy", "ymd"] = setting("auto", "Day or month first, in dates such as 8/1/2017")
    period: float = setting(0.0, "Time between rows, in place of the file's times", unit="s", low=0, high=86400)
    gaps: Literal["auto", "interpolate", "close"] = setting(
        "auto", "Bridge missing samples with a line, or cut out their time; auto bridges them with a warning"
    )
    start: float = setting(0.0, "Where the run begins, counted from the file's first sample", unit="s", low=0)


class RegulationOptions(SeriesOptions):
    """Part of the section `reference`."""

    section: ClassVar[str] = "reference"

    column: Label = setting("", "Name or number of the column with the signal, or of one day in PJM's form")
    unit: Literal["auto", "signal", "percent", "W", "kW", "MW", "GW"] = setting(
        "auto", "What the file holds: a signal from -1 to 1, the same in percent, or an absolute reference"
    )


class FrequencyOptions(SeriesOptions):
    """Part of the section `frequency`."""

    section: ClassVar[str] = "frequency"

    column: Label = setting("", "Name or number of the column with the frequency")
    unit: Literal["auto", "Hz", "mHz"] = setting("auto", "Unit of the file's values")
    nominal: float = setting(
        0.0, "The grid's; 0 takes it from the file, or else from the controller", unit="Hz", low=0, high=1000
    )


class WindOptions(SeriesOptions):
    """Part of the section `wind`."""

    section: ClassVar[str] = "wind"

    speed_column: Label = setting("", "Name or number of the column with the wind speed")
    direction_column: Label = setting("", "Name or number of the column with the direction, or none")
    speed_unit: SpeedUnit = setting("auto", "Unit of the file's speeds")
    direction_unit: Literal["auto", "deg", "rad"] = setting("auto", "Unit of the file's directions")


class RecordingOptions(WindOptions):
    """The section `recording` of `windfmu calibrate`. A setting for a column of each turbine names any one of them."""

    section: ClassVar[str] = "recording"

    power_column: Label = setting("", "Name or number of the column with the power, or of one turbine's")
    power_unit: Literal["auto", "W", "kW", "MW"] = setting("auto", "Unit of the file's power")


class LayoutOptions(TableOptions):
    """Part of the section `farm`."""

    section: ClassVar[str] = "farm"

    x_column: Label = setting("", "Name or number of the column with x, easting or longitude")
    y_column: Label = setting("", "Name or number of the column with y, northing or latitude")
    unit: Literal["auto", "m", "km", "ft", "diameters", "degrees"] = setting(
        "auto", "Unit of the layout's coordinates; degrees means longitude and latitude"
    )
    layout: int = setting(0, "Which layout of a windIO file that has several, counted from 1", low=0)


class TurbineOptions(TableOptions):
    """The section `turbine`. What is set here holds for every turbine, whatever the layout says."""

    section: ClassVar[str] = "turbine"

    file: str = setting("", "A windIO, FLORIS or WAsP turbine, or a table of curves, for all positions", path=True)
    curve: int = setting(0, "Which curve of a file that has several, counted from 1", low=0)
    diameter: float = setting(0.0, "Rotor diameter; 0 keeps the layout's", unit="m", low=0, high=1000)
    hub_height: float = setting(0.0, "0 keeps the layout's, or scales with the diameter", unit="m", low=0, high=1000)
    rated_power: float = setting(0.0, "0 keeps the layout's, or scales with the rotor area", unit="W", low=0, high=1e9)
    rotor_table: str = setting(
        "", "Power and thrust coefficients in ROSCO's format, in place of the NREL 5MW's or a fitted one", path=True
    )
