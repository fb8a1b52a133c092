"""``pathsampler surface``."""
