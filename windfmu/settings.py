"""Settings, each declared once. FMU parameters, `--set`, validation and the docs derive from that."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self, get_args, get_origin

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from windfmu.errors import UserError, unknown_name


def _as_numbers(value: Any) -> Any:
    if isinstance(value, str):
        return value.strip("[]() ").replace(",", " ").split()
    return [value] if isinstance(value, int | float) else value


Numbers = Annotated[tuple[float, ...], BeforeValidator(_as_numbers)]
"""A list of numbers. On the command line and as an FMI parameter it is text, such as "1, 0.99"."""


def setting(
    default: Any,
    description: str,
    *,
    unit: str = "",
    low: float | None = None,
    high: float | None = None,
    path: bool = False,
) -> Any:
    """Declare a field of a settings class. It becomes an FMI parameter, and a name for `--set`.

    The field's type is float, int, bool, str, a `Literal` of strings, or `windfmu.settings.Numbers`.

    Args:
        default: The value unless the user gives another.
        description: What it means, for `windfmu list` and the FMU's model description.
        unit: Such as "s" or "m/s", or "1" for a ratio.
        low: The lowest value allowed.
        high: The highest value allowed.
        path: Whether it names a file. In a scenario, that name counts from the scenario's folder.

    Returns:
        The declaration, to assign to the field.

    Examples:
        >>> class TrimSettings(windfmu.ControllerSettings):
        ...     gain: float = windfmu.setting(0.05, "Integral gain", unit="1/s", low=0, high=1)
        >>> TrimSettings().gain
        0.05
    """
    extra: dict[str, Any] = {"unit": unit, "low": low, "high": high, "path": path}
    return Field(default=default, description=description, json_schema_extra=extra)


@dataclass(frozen=True)
class Declaration:
    """What `setting` declared. `kind` is float, int, bool, str or tuple."""

    name: str
    kind: type
    default: Any
    description: str
    choices: tuple[str, ...] = ()
    unit: str = ""
    low: float | None = None
    high: float | None = None
    path: bool = False

    @property
    def allowed(self) -> str:
        """The valid values in words, or nothing if any value of the type is valid."""
        if self.choices:
            return ", ".join(self.choices)
        if self.low is not None and self.high is not None:
            return f"{self.low:.7g} to {self.high:.7g}"
        if self.low is not None:
            return f"at least {self.low:.7g}"
        return "" if self.high is None else f"at most {self.high:.7g}"


def as_text(value: Any) -> str:
    """A setting's value as `--set` takes it."""
    if isinstance(value, tuple | list):
        return ", ".join(map(repr, value))
    return str(value).lower() if isinstance(value, bool) else str(value)


class Settings(BaseModel):
    """A frozen group of settings. Checks across settings go in `check`."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    def model_post_init(self, context: Any, /) -> None:
        for declared in self.declarations():
            value = getattr(self, declared.name)
            for number in value if isinstance(value, tuple) else [value]:
                too_low = declared.low is not None and number < declared.low
                if too_low or (declared.high is not None and number > declared.high):
                    allowed = declared.allowed + ("" if declared.unit in ("", "1") else f" {declared.unit}")
                    raise _OutOfRange(f"{declared.name} = {number} is out of range. It takes {allowed}.")
        self.check()

    def check(self) -> None:
        """Raise `UserError` if the settings contradict each other."""

    @classmethod
    def declarations(cls) -> list[Declaration]:
        found = []
        for name, info in cls.model_fields.items():
            origin = get_origin(info.annotation)
            kind: Any = str if origin is Literal else origin or info.annotation
            if kind not in (float, int, bool, str, tuple):
                raise UserError(f"Setting {name} must be a float, int, bool, str, Literal or Numbers.")
            if info.is_required():
                raise UserError(f"Setting {name} needs a default.")
            choices = get_args(info.annotation) if origin is Literal else ()
            extra: Any = info.json_schema_extra or {}
            found.append(Declaration(name, kind, info.default, info.description or name, choices, **extra))
        return found

    @classmethod
    def parse(cls, values: Mapping[str, Any], section: str = "") -> Self:
        """Build from users' values, which may be text. Errors name the setting as `section.name`."""
        prefix = f"{section}." if section else ""
        for name, value in values.items():
            if name not in cls.model_fields:
                raise unknown_name("setting", prefix + name, (prefix + known for known in cls.model_fields))
            if isinstance(value, bool) and cls.model_fields[name].annotation in (int, float):
                raise UserError(f"{prefix}{name} takes a number, not {as_text(value)}.")
        try:
            return cls.model_validate(dict(values))
        except ValidationError as failure:
            error = failure.errors()[0]
            cause = error.get("ctx", {}).get("error")
            if isinstance(cause, ValueError) and not error["loc"]:
                raise UserError(f"{prefix if isinstance(cause, _OutOfRange) else ''}{cause}") from None
            name = str(error["loc"][0])
            given = repr(values.get(name))[:80]
            raise UserError(f"{prefix}{name} = {given} is not valid. {error['msg']}.") from None


class _OutOfRange(UserError):
    """Its message starts with the name of the setting."""
