# PHASEMEND_IN=tcpcli://receiver.local:5015 docker compose up --build
# Then point the RTK engine at 127.0.0.1:2102.
services:
  phasemend:
    build: .
    image: phasemend
    restart: unless-stopped
    read_only: true
    cap_drop: [ALL]
    environment:
      PHASEMEND_IN: "${PHASEMEND_IN:?set it to the source, such as tcpcli://receiver.local:5015}"
      PHASEMEND_NAV: "${PHASEMEND_NAV:-}"
      PHASEMEND_OUT: "tcpsvr://0.0.0.0:2102"
    ports:
      - "127.0.0.1:2102:2102"
      - "127.0.0.1:8210:8210"
    volumes:
      - state:/state

volumes:
  state:
