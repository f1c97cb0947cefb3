"""Many short-lived boxes on simulated time, each with its own incidents and faults."""
