"""Method 2: Carcanague's time-differenced geometry (2012), as one Kalman filter.

In the paper                         Here
equation 1, Doppler                  doppler.h: add_doppler, solve_doppler
equation 2, phase                    state.h; its ionosphere in offsets.h, its wind-up in windup.h
equations 3a and 4a, mean Doppler    motion.h: predict_move; without an orbit, history.h: predict_by_doppler
equations 3b and 4b, phase change    levels.h: predict_geometry, update_geometry
equation 5, H                        unknowns.h: design_row; levels.h: add_motion
equation 5, the float slips CS       jumps.h: find_jumps
appendix A, the "correction"         antenna.py: Geometry.predict
section 2.1, the residual test       outliers.h and suspects.h, on locked phase
section 3.1, the integers            outside this folder, in ../integers and ../policy
section 3.2, vertical constraint     motion.h: constrain_kind
section 4.2, tables 1 to 3           doppler.py; _motion.c: doppler_sigma_mps

An epoch runs through screen.h, jumps.h and update.h. Not in the paper are history.h (no orbit), noise.h and learning.h
(learned noise) and proof.h (a model's record). Tuned numbers are in constants.py.
"""
