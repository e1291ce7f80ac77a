"""Transmission loading relief (TLR): advice, previews, orders, acknowledgements and the log.

The arithmetic of a curtailment is in `idc.tlr`.
"""
