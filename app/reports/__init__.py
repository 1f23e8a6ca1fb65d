"""Charts and documents, made from plain values. Nothing here reads a database."""
