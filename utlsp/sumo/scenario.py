"""The files of a scenario, and how SUMO is told of them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from utlsp.errors import InputError
from utlsp.files.text import read_text


@dataclass(frozen=True)
class Scenario:
    """A configuration; or, if there are `routes`, a network."""

    file: Path
    routes: tuple[Path, ...] = ()
    begin: float | None = None  # These take the place of the scenario's own.
    end: float | None = None

    def __str__(self) -> str:
        return str(self.file)

    def absolute(self) -> "Scenario":
        routes = tuple(path.absolute() for path in self.routes)
        return replace(self, file=self.file.absolute(), routes=routes)

    @property
    def period(self) -> dict[str, str]:
        """As SUMO's options."""
        times = {"begin": self.begin, "end": self.end}
        return {name: f"{time:.10g}" for name, time in times.items() if time is not None}

    @property
    def files(self) -> tuple[Path, ...]:
        return self.file, *self.routes

    def check(self) -> None:
        if not self.routes:
            names_a_net = r"<(net-file|net|n)\b[^>]*\b(value|v)\s*=|<net-file>"
            if not re.search(names_a_net, read_text(self.file)):
                raise InputError(f"{self}: not a SUMO configuration: it names no net-file")
            return
        for path in self.files:
            if not path.is_file():
                raise InputError(f"{path}: no such file")
            if "," in path.name:
                raise InputError(f"{path}: SUMO cannot read a file with a comma in its name")

    def link_folders(self, into: Path) -> dict[Path, Path]:
        """Gives each folder a plain name: SUMO splits a path at commas, and decodes `%20`."""
        folders = dict.fromkeys(path.parent for path in self.files)
        links = {folder: into / f"input-{number}" for number, folder in enumerate(folders)}
        for folder, link in links.items():
            link.symlink_to(folder.absolute(), target_is_directory=True)
        return links

    def options(self, links: dict[Path, Path]) -> dict[str, str]:
        first, *routes = (str(links[path.parent] / path.name) for path in self.files)
        if routes:
            return {"net-file": first, "route-files": ",".join(routes), **self.period}
        return {"configuration-file": first, **self.period}


def choose_scenario(
    configuration: Path | None, net: Path | None, routes: Sequence[Path] | None
) -> Scenario:
    if configuration and not (net or routes):
        return Scenario(configuration)
    if net and routes and not configuration:
        return Scenario(net, tuple(routes))
    raise InputError("give either a SUMO configuration, or --net and --routes")
