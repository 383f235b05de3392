"""A folder of the user's own, outside any project. All that is in it can be made again."""

import hashlib
import os
import sys
from contextlib import suppress
from pathlib import Path

from dr_assets.errors import UserError


def user_cache() -> Path:
    base = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or Path.home() / ".cache"
    folder = Path(base, "dr-assets")
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def url_safe(folder: Path) -> Path:
    """The folder, or a link to it where its path has characters that mean something in a URL.

    Dagster and MLflow paste paths into database URLs without escaping them.
    """
    if not set(str(folder)) & set("%?#"):
        return folder
    try:
        link = user_cache() / hashlib.sha256(bytes(folder)).hexdigest()[:16]
        with suppress(FileExistsError):
            if sys.platform == "win32":
                import _winapi

                _winapi.CreateJunction(str(folder), str(link))  # a symbolic link would need privileges
            else:
                link.symlink_to(folder, target_is_directory=True)
    except OSError as error:
        raise UserError(
            f"{folder}: Dagster and MLflow cannot use a path with %, ? or #, and no link to it could be made "
            f"({error}). Rename the folder, or set XDG_CACHE_HOME to a folder that you can write."
        ) from None
    return link
