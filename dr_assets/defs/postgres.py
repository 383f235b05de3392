"""Giving each project a schema of its own in a shared PostgreSQL database.

In shared tables, projects would overwrite each other's assets and partitions, and take each other's runs.
"""

import os
import re

import sqlalchemy
import yaml

from dr_assets.errors import UserError
from dr_assets.project.folder import Folder
from dr_assets.store.warehouse import fingerprint

_OUR_PATH = re.compile(r" ?-csearch_path=dr_\w*_[0-9a-f]{8}\b")


def use_own_schema(folder: Folder) -> None:
    """If dagster.yaml takes a PostgreSQL URL from the environment, point that variable at the schema."""
    file = folder.dagster_home / "dagster.yaml"
    text = file.read_text("utf-8")
    config = yaml.safe_load(text) if "postgres" in text else {}
    if (storage := (config.get("storage") or {}).get("postgres")) is None:
        return
    source = storage.get("postgres_url")
    variable = source.get("env") if isinstance(source, dict) else None
    try:
        import dagster_postgres  # noqa: F401
    except ImportError:
        raise UserError(f"{file} names PostgreSQL. Install dr-assets with its `postgres` extra.") from None
    if variable is None:
        return
    try:
        url = sqlalchemy.make_url(os.environ.get(variable, ""))
    except (sqlalchemy.exc.ArgumentError, ValueError):
        raise UserError(
            f"{file} needs {variable} to be a URL such as postgresql://user@host/database."
        ) from None
    # SQLAlchemy's default driver is no longer the one that dagster-postgres brings and is written for.
    url = url.set(drivername="postgresql+psycopg2")
    options = _OUR_PATH.sub("", str(url.query.get("options", "")))
    if "search_path" not in options:
        name = re.sub("[^a-z0-9]+", "_", folder.root.name.lower())[:40]
        schema = f"dr_{name}_{fingerprint(str(folder.root))[:8]}"
        _create_schema(url, schema, variable)
        url = url.update_query_dict({"options": f"{options} -csearch_path={schema}".strip()})
    os.environ[variable] = url.render_as_string(hide_password=False)


def _create_schema(url: sqlalchemy.URL, schema: str, variable: str) -> None:
    engine = sqlalchemy.create_engine(
        url, poolclass=sqlalchemy.NullPool, connect_args={"connect_timeout": 10}
    )
    try:
        with engine.begin() as connection:
            if not sqlalchemy.inspect(connection).has_schema(schema):
                connection.execute(sqlalchemy.schema.CreateSchema(schema))
    except sqlalchemy.exc.DBAPIError as error:
        answer = " ".join(str(error.orig).split())
        raise UserError(
            f"PostgreSQL at {url.host or 'its socket'} ({variable}) refused: {answer} "
            f"Start it, and let this user create the schema {schema}."
        ) from None
