"""What the engineer's page asks about an uploaded UTDF file. These may change between releases."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path

from fastapi import APIRouter, Response
from fastapi.responses import JSONResponse
from pydantic import BaseModel, ConfigDict, Field

from cluster.service.city import City
from cluster.service.outputs import download
from cluster.service.uploads import Upload, Uploads, without_folder
from utlsp.analysis.by_hand import Change

_EXAMPLE = Path(__file__).with_name("example") / "corridor.csv"
_city = lru_cache(maxsize=4)(City)


class Choice(BaseModel):
    model_config = ConfigDict(extra="forbid")

    signal: str | None = None
    corridor: list[str] = Field(default_factory=list, max_length=2)
    changes: dict[str, Change] = Field(default_factory=dict)


def city_routes(uploads: Uploads) -> APIRouter:
    router = APIRouter(include_in_schema=False)

    @contextmanager
    def city(id: str) -> Iterator[City]:
        path = uploads.path(id, "utdf")
        with without_folder(path.parent):
            yield _city(path)

    @router.post("/example")
    def example() -> Upload:
        return uploads.add(_EXAMPLE.read_bytes(), _EXAMPLE.name)

    @router.get("/files/{id}/city")
    def overview(id: str) -> Response:
        with city(id) as found:
            return JSONResponse(found.overview | {"name": uploads.describe(id).name})

    @router.post("/files/{id}/timing")
    def timing(id: str, choice: Choice) -> Response:
        with city(id) as found:
            return JSONResponse(found.timing(choice.signal, choice.corridor, choice.changes))

    @router.post("/files/{id}/delays")
    def delays(id: str, choice: Choice) -> Response:
        with city(id) as found:
            return JSONResponse(found.delays(choice.signal, choice.corridor, choice.changes))

    @router.post("/files/{id}/changed")
    def changed(id: str, choice: Choice) -> Response:
        with city(id) as found:
            return download(found.file_with(choice.changes), "UTDF.csv")

    return router
