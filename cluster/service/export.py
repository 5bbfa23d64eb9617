"""Finished jobs as rows of the same Parquet tables that the commands write."""

import threading
from datetime import UTC, datetime
from functools import cache

from cluster.service.ledger import Job, Ledger
from utlsp.search.catalogue import code_of, find_method, method_names
from utlsp.search.result import Result
from utlsp.search.stop import Stop
from utlsp.store.reader import read_table
from utlsp.store.rows import Rows, rows_of, rows_of_failure
from utlsp.store.writer import StoreWriter


def job_rows(job: Job) -> list[Rows]:
    """A run's id is its job's and its position there, and its replication is the job's number."""
    request, stop = job["request"], Stop(**job["request"]["stop"])
    runs = [
        rows_of(
            Result.from_dict(result),
            stop,
            replication=job["number"],
            run_id=f"{job['id']}-{position}",
            best_bound=job["bound"],
            code=_code(result["method"]),
        )
        for position, result in enumerate(job["results"])
    ]
    if job["state"] == "failed" and not runs:
        method = request["methods"][0]
        key = {name: job[name] for name in ("instance", "instance_hash")}
        key |= {"run_id": f"{job['id']}-0", "replication": job["number"], "seed": request["seed"]}
        key |= {"method": method, "algorithm": method}
        runs.append(rows_of_failure(job["error"], stop, request["parameters"], **key))
    for rows in runs:
        rows["runs"][0]["finished_at"] = datetime.fromtimestamp(job["finished"], UTC)
    return runs


@cache
def _code(name: str) -> str | None:
    return code_of(find_method(name)) if name in method_names() else None


class Exporter:
    """The ledger is the truth, and the tables follow it. Ids keep a crash from doubling a row."""

    def __init__(self, ledger: Ledger, store: StoreWriter) -> None:
        self.ledger, self.store = ledger, store
        self._stored = set(read_table(store.folder, columns=["run_id"])["run_id"])
        self._lock = threading.Lock()

    def catch_up(self) -> None:
        with self._lock:
            while jobs := self.ledger.unexported():
                for job in {job["instance_hash"]: job for job in jobs}.values():
                    if not self.store.has_instance(job["instance_hash"]):
                        self.store.add_instance(self.ledger.instance(job))
                runs = {rows["runs"][0]["run_id"]: rows for job in jobs for rows in job_rows(job)}
                if new := runs.keys() - self._stored:
                    self.store.append([rows for run_id, rows in runs.items() if run_id in new])
                    self._stored |= new
                self.ledger.mark_exported(jobs)
            self.store.publish_if_due()
