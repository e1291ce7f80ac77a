"""What each tag is approved to flow, in each of its versions. The tags feature writes it."""
