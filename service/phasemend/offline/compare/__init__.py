"""`phasemend compare`: a real RTK engine on a user's own logs, with and without phasemend.

job.py runs the steps: logs and base → pairing → treatments, as rinex_spool → starts and engine_settings → engine, in
workers → score → verdict → summary, document and report.
"""
