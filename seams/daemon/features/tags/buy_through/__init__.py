"""Buy-through: a tag's author pays a BA's congestion, so that the tag is curtailed later."""
