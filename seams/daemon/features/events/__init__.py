"""What has happened: the events that other features publish, and the audit trail."""
