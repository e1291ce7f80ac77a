"""What the flowgates have left in the hours ahead (AFC and ATC), and the market flow report."""
