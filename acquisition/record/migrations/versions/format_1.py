"""Format 1: what a run is, the files it started from, its polls and its events, all append-only."""

from alembic import op
from sqlalchemy import JSON, Column, Double, Integer, Text

revision = "1"
down_revision = None

ROLES = (
    "diaphragm_pressure",
    "back_pressure",
    "base_pressure",
    "pore_pressure",
    "lateral_pressure",
    "temperature",
    "settlement",
    "outflow",
    "inflow",
)


def _timed() -> list[Column]:
    times = [Column(name, Double, nullable=False) for name in ("time_s", "unix_s")]
    return [Column("id", Integer, primary_key=True), *times]


def _texts(*names: str) -> list[Column]:
    return [Column(name, Text, nullable=False) for name in names]


def upgrade() -> None:
    op.create_table("about", Column("key", Text, primary_key=True), Column("value", JSON, nullable=False))
    op.create_table("files", Column("role", Text, primary_key=True), *_texts("name", "text"))
    fields = (("raw", Double), ("quality", Text), ("delay_s", Double))
    op.create_table(
        "polls", *_timed(), *(Column(f"{r}_{name}", kind) for r in ROLES for name, kind in fields)
    )
    op.create_index("ix_polls_time_s", "polls", ["time_s"])
    data = Column("data", JSON, nullable=False)
    op.create_table("events", *_timed(), *_texts("kind", "name"), Column("stage", Integer), data)
    for table in ("about", "files", "polls", "events"):
        for change in ("update", "delete"):
            op.execute(
                f"CREATE TRIGGER {table}_no_{change} BEFORE {change} ON {table} "
                "BEGIN SELECT RAISE(ABORT, 'the record is append-only'); END"
            )
