"""Files in the layouts that MISO, PJM, NYISO, IESO and SPP publish."""
