"""Farm controllers."""
