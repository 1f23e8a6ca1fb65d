"""What pages and routes share: forms, errors, templates and security."""
