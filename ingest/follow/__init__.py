"""Reading the new rows of files that a logger is still writing."""

from ingest.follow.bookmark import Bookmark
from ingest.follow.follower import Follower

__all__ = ["Bookmark", "Follower"]
