"""A trial as CSV, Excel, ODM or an archive."""
