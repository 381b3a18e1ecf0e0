# Gives the container a receiver on a serial port.
#   PHASEMEND_IN=serial://ttyACM0:115200 docker compose -f docker-compose.yml -f config/compose-serial.yml up

services:
  phasemend:
    # Whatever its name on the host, the port is ttyACM0 inside.
    devices: ["${SERIAL_DEVICE:-/dev/ttyACM0}:/dev/ttyACM0"]
    # The number of the port's group, from `stat -Lc %g /dev/ttyACM0`. 20 is dialout on Debian and its kin.
    group_add: ["${SERIAL_GROUP:-20}"]
