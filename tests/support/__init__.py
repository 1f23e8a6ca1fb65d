"""What the tests share: a real PostgreSQL, clients, servers and a browser."""
