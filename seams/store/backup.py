"""A backup is a SQLite file, whichever database it is of. It restores into either."""

from sqlalchemy import Connection, MetaData, Table, text

from seams.store.database import Database
from seams.store.engines import StoreError

_ROWS_AT_ONCE = 200


def copy_database(source: Database, target: Database) -> int:
    """Copy one moment of a database into an empty one, all or nothing. Returns the rows copied."""
    copied = 0
    with source.reading() as reading, target.writing_without_lead() as writing:
        reader = reading.connection()
        writer = writing.connection()
        source_tables = _tables(reader)
        target_tables = _tables(writer)
        # The source may also hold tables of the user's own, which are not ours to copy.
        tables = [table for name, table in target_tables.items() if name in source_tables]
        if any(writer.execute(table.select().limit(1)).first() for table in tables):
            raise StoreError(f"{target.name} is not empty; restore into a new one")
        for table in tables:
            query = source_tables[table.name].select().execution_options(yield_per=_ROWS_AT_ONCE)
            for rows in reader.execute(query).mappings().partitions():
                writer.execute(table.insert(), [dict(row) for row in rows])
                copied += len(rows)
            if target.is_postgres and "id" in table.columns:
                sequence = f"pg_get_serial_sequence('{table.name}', 'id')"
                writer.execute(text(f'SELECT setval({sequence}, max(id)) FROM "{table.name}"'))
    return copied


def _tables(connection: Connection) -> dict[str, Table]:
    """Every table that holds data, with each after the tables that it refers to."""
    metadata = MetaData()
    metadata.reflect(connection, only=lambda name, _: name != "alembic_version")
    return {table.name: table for table in metadata.sorted_tables}
