"""The secret without which nobody can join a cluster, or run code on it."""

import os
import secrets
import tempfile
from contextlib import suppress
from pathlib import Path

from utlsp.errors import InputError


def shared_token() -> str:
    """From where Ray looks for it. If there is none, it is made in the user's home."""
    if token := os.environ.get("RAY_AUTH_TOKEN", "").strip():
        return token
    given = os.environ.get("RAY_AUTH_TOKEN_PATH")
    path = Path(given) if given else Path.home() / ".ray/auth_token"
    try:
        if not (given or path.exists()):
            _create(path)
        token = path.read_text(encoding="utf-8-sig", errors="replace").strip()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; or set RAY_AUTH_TOKEN") from None
    if not token:
        raise InputError(f"{path}: the token is empty")
    return token


def _create(path: Path) -> None:
    """Of the machines that try at once, one wins, also over NFS. Only the user can read it."""
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    with tempfile.NamedTemporaryFile("w", dir=path.parent) as draft, suppress(FileExistsError):
        draft.write(secrets.token_hex(32))
        draft.flush()
        os.fsync(draft.fileno())
        os.link(draft.name, path)
