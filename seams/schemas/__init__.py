"""The types of the API's requests and replies, with a file for each feature.

The client imports these, so whatever it needs from here must load quickly, without numpy.
"""
