"""What each setting means, for `--help`. A test holds the tables in docs/configuration.md to the same words."""

MEANINGS = {
    # [repair]
    "synthetic_phase": "Check a signal against another from the same satellite: the method of US patent 12,386,080.",
    "geometry": "Repair from Doppler, differenced phase and the satellites' geometry.",
    "motion": "How the antenna moves: free, land or static.",
    "max_gap_s": "The longest absence that may be bridged, 0 to 600.",
    "max_hold_s": "How long a returning phase may be withheld while evidence builds, 0 to 30.",
    "screen": "Leave out code and phase that don't fit.",
    "failure_rate": "The highest chance of being wrong at which a repair is still made, 1e-9 to 0.1.",
    "elevation_mask_deg": "Lower satellites are repaired, but don't help find the motion, 0 to 60.",
    "doppler_prior": "The starting Doppler weights: ublox-patch, ublox-geodetic or novatel-geodetic.",
    "synthetic_threshold_cycles": (
        "How far the synthetic-phase difference may lie from a multiple of half a cycle, 0.01 to 0.2."
    ),
    "synthetic_min_cn0_dbhz": "The weakest signal that synthetic phase uses, 0 to 60.",
    "synthetic_min_time_s": "How long the reference signal must have been locked, 0 to 600.",
    "synthetic_average_s": "The span over which the difference is averaged, 0 to 60.",
    "calibration_window_s": "The span over which a bias is refined, 10 to 86400.",
    # [input]
    "epoch_timeout_s": "The silence after which a live epoch goes out without its closing message, 0.01 to 10.",
    "ublox_max_cpstdev": (
        "u-blox phase with a higher cpStdev index is dropped, 0 to 15. Automatic is 5 for the M8, and 14 from the F9 "
        "on."
    ),
    "ublox_beidou_geo_half_cycle": "Add half a cycle to u-blox phase from BeiDou GEO satellites.",
    "range_maker": (
        "Whose satellite and signal numbers RANGE and RANGECMP are read with: novatel, unicore, bynav or comnav. With "
        "auto, the stream tells."
    ),
    # [output]
    "msm": "The MSM to send, 7 or 4. MSM4 is smaller, but is coarser and has no Doppler and no GLONASS channel.",
    "withhold_unresolved": (
        "Leave out phase whose half cycle is unknown, for engines that ignore or mishandle that bit."
    ),
    # [base]
    "position_ecef_m": "X, Y and Z of the antenna reference point, in metres.",
    "position_llh": "That point as WGS 84 latitude and longitude in degrees, and ellipsoidal height in metres.",
    "antenna_height_m": "That point's height above the marker, up to 6.5535. With it, 1006 takes the place of 1005.",
    "antenna": "The IGS antenna name. With none, ADVNULLANTENNA is sent, which asks for no correction.",
    "antenna_serial": "The antenna's serial number. Each text is up to 31 ASCII characters.",
    "receiver": "The receiver's type.",
    "firmware": "The receiver's firmware version.",
    "receiver_serial": "The receiver's serial number.",
    "glonass_biases_m": (
        "Code-phase biases of L1 C/A, L1 P, L2 C/A and L2 P. With none, 1230 states no biases; four zeros say "
        "aligned, as for a u-blox."
    ),
    "station_id": "The station ID, 0 to 4095. A stream that has its own, in MSM, 1005 or 1006, keeps that.",
    "base_interval_s": "The GNSS time between descriptions, 1 to 3600.",
    # [link]
    "connect_timeout_s": (
        "The time allowed to connect and get a caster's answer, and for a client of our caster to send its request."
    ),
    "stall_timeout_s": (
        "A source that is silent for this long is reconnected. A replay drops a subscriber that holds it up for this "
        "long."
    ),
    "reconnect_min_s": (
        "The first wait before reconnecting. It doubles each time, until a connection has worked for 30 s."
    ),
    "reconnect_max_s": (
        "The longest wait before reconnecting. A peer on this host or a private network is tried every 3 s."
    ),
    "ntrip_version": "The NTRIP version, 1 or 2. Automatic tries both.",
    "ca_file": "A PEM file of the authorities that TLS trusts. Automatic is the system's.",
    "cert_file": "The PEM certificate of our caster over TLS.",
    "key_file": "That certificate's key, unless cert_file holds that too.",
    "gga": "The position sent to a VRS mount: LATITUDE,LONGITUDE[,HEIGHT], own or stream:NAME.",
    "gga_interval_s": "The time between GGA sentences, 1 to 3600.",
    "max_queue_bytes": "How far a subscriber may fall behind, beyond the kernel's buffers, before it is dropped.",
    "max_subscribers": "The most connections that one output takes.",
    # [service]
    "http": "Where HTTP listens, or off.",
    "health_max_age_s": "The oldest that a healthy stream's last epoch may be.",
    "save_interval_s": "How often a changed calibration is saved.",
    "log_level": "The least that is logged: debug, info, warning or error. Debug logs every repair decision.",
    "log_format": "The log's form: text, json, or auto: text on a terminal and JSON otherwise.",
    "workers": (
        "How many processes serve the streams. Automatic is one for each 25 live streams, up to the number of cores."
    ),
    "replicas": "How many processes share the streams, up to 1000.",
    "replica": "Which of them this is, from 0. Required if there are several.",
}
