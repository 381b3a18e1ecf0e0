"""The binary logs of Unicore's UM980 family. Their bodies are NovAtel's or close to it, and are read there."""
