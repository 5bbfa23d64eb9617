"""What `analyse` and `retime` jobs share: a UTDF file, and the demand for it."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from cluster.service.kinds import Assignment
from cluster.service.uploads import Copy, Uploads
from experiments.analysis.options import demand_options
from utlsp.files.utdf.loading import DemandOptions

_MOST_SHEETS = 500


class DemandRequest(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    file: str = Field(description="The id of an uploaded UTDF file.")
    growth: float = 1.0
    counts: dict[str, str] = Field(
        default_factory=dict,
        max_length=_MOST_SHEETS,
        description="By node, an uploaded sheet's id.",
    )
    period: str | None = None
    compass: Literal["leg", "heading"] | None = None

    def check_files(self, uploads: Uploads) -> str:
        """Returns the UTDF file's name. Raises InputError."""
        demand_of(
            vars(self), {sheet: uploads.path(sheet, "counts") for sheet in self.counts.values()}
        )
        return uploads.path(self.file, "utdf").name


def demand_of(order: Mapping[str, Any], paths: Mapping[str, Path]) -> DemandOptions:
    """`paths` are by the id of the upload."""
    sheets = {node: paths[sheet] for node, sheet in order["counts"].items()}
    return demand_options(order["growth"], sheets, order["period"], order["compass"])


def copies_for(job: Assignment) -> dict[str, Copy]:
    named = job.order["file"], job.order.get("against"), *job.order["counts"].values()
    return {each: job.uploads.copy(each) for each in named if each}
