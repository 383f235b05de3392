"""What every section of dr.toml shares."""

from pydantic import BaseModel, ConfigDict


class Section(BaseModel):
    """Immutable settings that refuse unknown keys. A field's docstring is its line in the docs."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)
