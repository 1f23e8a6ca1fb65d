"""Live conduct: a trial is its ledger."""
