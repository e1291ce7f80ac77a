"""Public tables of results, tables for what were blobs, and rows for who may see what.

Nothing that format 0001 stored is changed or deleted: the new rows are copied from it.
"""

import sqlalchemy as sa
from alembic import op

from seams.store.migrations.format_0002 import records, results, tables

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    with op.batch_alter_table("input") as inputs:
        inputs.alter_column("blob", existing_type=sa.String, nullable=True)
        inputs.add_column(sa.Column("fingerprint", sa.String))
    op.alter_column("event", "parties", new_column_name="audience")
    op.alter_column("tag_entry", "parties", new_column_name="audience")

    connection = op.get_bind()
    tables.create_all(connection)
    records.copy_all(connection)
    results.copy_all(connection)
