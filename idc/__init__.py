"""The interchange distribution calculator: shift factors, market flows, impacts and TLR."""
