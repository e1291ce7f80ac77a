"""The calculator: shift factors, market flows, impacts and TLR."""
