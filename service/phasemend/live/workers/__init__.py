"""One service on several cores. Workers run the streams; their supervisor has what must exist only once."""
