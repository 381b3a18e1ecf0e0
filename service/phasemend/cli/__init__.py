"""The command line: its grammar, and one module a command."""
