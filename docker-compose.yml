# One server:        docker compose up                    then  ssh -p 2222 localhost, or http://localhost:8022
# On four cores:     WORKERS=4 docker compose up
# Behind HAProxy:    VALKEY_PASSWORD=... docker compose up replica haproxy    then  ssh -p 2223 localhost
# docs/docker.md shows how to serve your own app, and how to open it to the world.

name: curseskit

x-confined: &confined
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  ulimits:
    nofile: 65536
  restart: unless-stopped
  # Allow CURSESKIT_DRAIN_TIMEOUT plus 15 seconds.
  stop_grace_period: 15s
  logging:
    driver: local

x-server: &server
  <<: *confined
  build:
    context: .
    dockerfile: server/deploy/Dockerfile
  # Collects the orphans that hosted programs leave.
  init: true
  # For the server and all its programs together.
  mem_limit: ${MEMORY:-2g}
  # Each container's /tmp is on disk. In memory, a few users' files would fill it, or use up the limit above.
  volumes: ["data:/data", /tmp]

services:
  curseskit:
    <<: *server
    ports: ["127.0.0.1:2222:2222", "127.0.0.1:8022:8022"]
    environment:
      CURSESKIT_WEB_PORT: 8022
      CURSESKIT_WEB_URL: ${WEB_URL:-http://localhost:8022}
      BOARD_DB: /data/board.db
      CURSESKIT_WORKERS: ${WORKERS:-}
      CURSESKIT_LINGER: ${LINGER:-}

  replica:
    <<: *server
    profiles: [cluster]
    deploy:
      replicas: ${REPLICAS:-3}
    networks: [cluster]
    depends_on: [valkey]
    environment:
      BOARD_DB: /data/board.db
      CURSESKIT_CLUSTER: valkey://:${VALKEY_PASSWORD:-}@valkey:6379
      CURSESKIT_LINGER: ${LINGER:-}
      CURSESKIT_WORKERS: ${WORKERS:-}
      CURSESKIT_PROXY_FROM: &haproxy-address 172.29.222.2

  # It only passes messages between the replicas, so it has no volume and saves nothing.
  valkey:
    <<: *confined
    profiles: [cluster]
    image: valkey/valkey:9-alpine
    user: valkey
    environment:
      VALKEY_PASSWORD: ${VALKEY_PASSWORD:-}
    # The shell asks for the password, since Compose would ask even when this service is not started.
    command:
      - sh
      - -c
      - exec valkey-server --save "" --requirepass "$${VALKEY_PASSWORD:?set it for Compose, in letters and digits}"
    networks: [cluster]

  # No depends_on: HAProxy would be stopped first, and the replicas could not restore their users' terminals.
  haproxy:
    <<: *confined
    profiles: [cluster]
    image: haproxy:2.6-alpine
    ports: ["127.0.0.1:2223:2222"]
    volumes: ["./server/deploy/haproxy.cfg:/usr/local/etc/haproxy/haproxy.cfg:ro"]
    networks:
      cluster:
        ipv4_address: *haproxy-address
    healthcheck:
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:8404/healthz"]
      interval: 10s
      start_period: 30s

networks:
  cluster:
    ipam:
      config:
        - subnet: 172.29.222.0/24
          gateway: 172.29.222.1
          # Replicas are numbered from the upper half, so that none takes the address that they trust.
          ip_range: 172.29.222.128/25

volumes:
  data:
