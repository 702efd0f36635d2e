"""What the config's tables share: their base class, and the types of names, numbers and times."""

from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict

from shm.util.text import has_control_character
from shm.util.times import moment_text


def _check_name(text: str) -> str:
    if not text.strip() or has_control_character(text):
        raise ValueError("it must not be blank, or hold a control character")
    return text.strip()


def reject_bool(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("it must be a number")
    return value


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, str | int) else value


Name = Annotated[str, AfterValidator(_check_name)]
Names = Annotated[tuple[Name, ...], BeforeValidator(_as_list)]
"""One name, or a list of them."""
Number = Annotated[float, BeforeValidator(reject_bool)]
Moment = Annotated[str, BeforeValidator(moment_text)]
"""A year, a day or an instant, kept as it was given. `moment_ns` makes it a time."""


class Table(BaseModel):
    """A table of a TOML file: frozen, and with no unknown keys."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True
    )
