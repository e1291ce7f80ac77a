"""Telemetry that the daemon fetches for itself: from OPC UA servers, and a folder of snapshots."""
