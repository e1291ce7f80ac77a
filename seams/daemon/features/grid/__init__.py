"""The topology and the ratings: the network model, outages, flowgates and their shift factors."""
