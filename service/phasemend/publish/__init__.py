"""The pipeline's outputs as RTCM, for a live stream and a file alike."""
