# With a simulated receiver:  docker compose up
# With a real one:            PHASEMEND_IN=tcpcli://receiver.example.org:5015 docker compose up
#
# The page is at http://127.0.0.1:8210, and the RTK engine reads 127.0.0.1:2102. See docs/deployment.md.

x-container: &container
  build: .
  init: true
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: json-file
    options: { max-size: 10m, max-file: "3" }

services:
  phasemend:
    <<: *container
    restart: unless-stopped
    environment:
      PHASEMEND_IN: "${PHASEMEND_IN:-tcpcli://simulator:2100}"
      PHASEMEND_OUT: "${PHASEMEND_OUT:-tcpsvr://0.0.0.0:2102}"
      # The simulator's calibration isn't kept, or a real receiver would inherit it.
      PHASEMEND_STATE: "${PHASEMEND_IN:+/state}"
      PHASEMEND_NAV: "${PHASEMEND_NAV:-}"
      PHASEMEND_MOTION: "${PHASEMEND_MOTION:-}"
      NTRIP_PASSWORD: "${NTRIP_PASSWORD:-}"
    ports:
      - "${PUBLISH_OUTPUT:-127.0.0.1:2102}:2102"
      - "${PUBLISH_PAGE:-127.0.0.1:8210}:8210"
    extra_hosts: ["host.docker.internal:host-gateway"]
    volumes: ["state:/state"]

  simulator:
    <<: *container
    # Beside a real source it ends after a second.
    command: simulate --out tcpsvr://0.0.0.0:2100 --motion car --trees 8 --bridges 1 ${PHASEMEND_IN:+--duration 1}
    restart: on-failure
    healthcheck: { disable: true }

volumes:
  state:
