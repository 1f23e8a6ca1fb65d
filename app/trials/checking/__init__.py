"""Checking a ledger with no database: its chain, who did each act, and what the rules give."""
