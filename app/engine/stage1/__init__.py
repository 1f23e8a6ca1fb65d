"""Stage 1: escalation and backfill, under any rule."""
