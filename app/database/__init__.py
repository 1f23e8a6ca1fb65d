"""The connection, the embedded server, migrations and backups."""
