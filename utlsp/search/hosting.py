"""The parameters of a method that runs another, whose own parameters it takes too."""

from pathlib import Path
from typing import Any, ClassVar, Self

from pydantic import ConfigDict, ValidationInfo, model_validator

from utlsp.search.catalogue import find_method, is_users_method, resolve_method
from utlsp.search.method import Method, Parameters, check_parameters
from utlsp.search.problem import WINDOWS, Kind
from utlsp.search.users_code import UsersCode, folder_for_code, names_code


class HostParameters(Parameters):
    """A subclass has the field `guest`, and `find_guest` as that field's plain validator."""

    model_config = ConfigDict(extra="allow")
    kind: ClassVar[Kind] = WINDOWS
    guest: ClassVar[str]

    def check_guest(self, method: Method) -> None:
        """Raises ValueError if it cannot be hosted with these parameters."""

    def hosted(self, folder: Path | None = None) -> tuple[Method, Parameters]:
        name = getattr(self, self.guest)
        method = name.code if isinstance(name, UsersCode) else find_method(name, self.kind)
        self.check_guest(method)
        return method, check_parameters(method, self.model_extra or {}, folder)

    @classmethod
    def find_guest(cls, given: Any, info: ValidationInfo) -> str:
        if isinstance(given, UsersCode):
            return given
        folder = folder_for_code(info) if isinstance(given, str) and names_code(given) else Path()
        method = resolve_method(given, folder, cls.kind)
        installed = isinstance(given, str) and not is_users_method(method)
        return given if installed and not names_code(given) else UsersCode(method.name, method)

    @model_validator(mode="after")
    def _take_guests_parameters(self, info: ValidationInfo) -> Self:
        self.__pydantic_extra__ = dict(self.hosted(info.context)[1])  # Results record them all.
        return self
