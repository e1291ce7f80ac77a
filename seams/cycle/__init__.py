"""One interval, from inputs to results. The daemon, the demo and studies all run this cycle."""
