"""Bytes in and out over TCP, NTRIP and files. Nothing here knows what the bytes mean."""
