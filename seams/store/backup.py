"""A backup is a SQLite file, whichever database it is of. It restores into either."""

from sqlalchemy import text
from sqlmodel import SQLModel, select

import seams.store.tables  # noqa: F401  (it fills the metadata)
from seams.store.database import Database, StoreError

_ROWS_AT_ONCE = 200


def copy_database(source: Database, target: Database) -> int:
    """All of one moment's state into an empty database, or nothing. Returns the rows copied."""
    tables, copied = SQLModel.metadata.sorted_tables, 0
    with source.reading() as reader, target.administering() as writer:
        into = writer.connection()
        if any(into.execute(select(*table.columns).limit(1)).first() for table in tables):
            raise StoreError(f"{target.name} is not empty; restore into a new one")
        for table in tables:
            query = table.select().execution_options(yield_per=_ROWS_AT_ONCE)
            for rows in reader.connection().execute(query).mappings().partitions():
                into.execute(table.insert(), [dict(row) for row in rows])
                copied += len(rows)
            if target.is_postgres and "id" in table.columns:
                sequence = f"pg_get_serial_sequence('{table.name}', 'id')"
                into.execute(text(f'SELECT setval({sequence}, max(id)) FROM "{table.name}"'))
    return copied
