"""The table of a scenario that names the user's own flight software."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from groundsim.tables.values import Table


def _words(value: Any) -> Any:
    if not isinstance(value, list | tuple) or not value or not value[0]:
        raise ValueError('must be a list of the program and its arguments, like ["./my_gnc", "--quiet"]')
    if any(isinstance(word, str) and "\0" in word for word in value):
        raise ValueError("must not hold a NUL character")
    return list(value)


class FlightSoftwareTable(Table):
    """The `[flight_software]` table: a program or a class that navigates and steers in place of ours.

    Loading sets `folder` to the absolute path in which the program is started.
    """

    command: Annotated[list[str], BeforeValidator(_words)] | None = None
    python_class: Annotated[str, Field(max_length=1000)] | None = None
    folder: Annotated[str, Field(max_length=4000, pattern=r"^[^\x00]*$")] | None = None
    timeout_s: Annotated[float, Field(ge=0.1, le=86_400)] = 10.0
    monitor: bool = True

    @model_validator(mode="after")
    def _names_one(self) -> Self:
        if (self.command is None) == (self.python_class is None):
            raise ValueError("give either command or python_class")
        return self

    @property
    def name(self) -> str:
        """The software as the user named it."""
        return " ".join(self.command) if self.command else str(self.python_class).partition("@")[0]
