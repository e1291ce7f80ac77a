"""Prometheus metrics."""

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector


class Metrics:
    def __init__(self) -> None:
        self.registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        self.requests = Histogram(
            "seams_request_seconds", "HTTP requests.", ["route", "status"], registry=registry
        )
        self.open = Gauge("seams_requests_open", "Requests under way.", registry=registry)
        self.cycles = Histogram("seams_cycle_seconds", "Cycles that ran.", registry=registry)
        self.failures = Counter(
            "seams_job_failures", "Jobs that failed.", ["job"], registry=registry
        )
        self.peers = Gauge(
            "seams_peer_up", "1 while a peer answers properly.", ["market"], registry=registry
        )
        self.database_up = Gauge(
            "seams_database_up", "1 while the database answers and takes writes.", registry=registry
        )
        self.leader = Gauge("seams_leader", "1 on the leader, 0 on a standby.", registry=registry)
        self.interval_end = Gauge(
            "seams_interval_end_timestamp_seconds",
            "When the latest interval ends.",
            registry=registry,
        )
        self.flowgates = Gauge(
            "seams_flowgates", "Flowgates in the latest interval.", ["state"], registry=registry
        )
        self.alarms = Gauge(
            "seams_alarms", "Active alarms.", ["kind", "acknowledged"], registry=registry
        )
