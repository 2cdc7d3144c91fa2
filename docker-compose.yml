# Set the four secrets in .env first. docs/operating.md shows how.
name: annals

x-logging: &logging { driver: local, options: { max-size: 20m, max-file: "3" } }

x-annals: &annals
  build: .
  restart: unless-stopped
  logging: *logging
  stop_grace_period: 40s
  # The first service to start makes the signing key here.
  volumes: [keys:/data]
  depends_on:
    clickhouse: { condition: service_healthy }
    nats: { condition: service_healthy }

x-environment: &environment
  ANNALS_CLICKHOUSE_URL: clickhouse://annals:${CLICKHOUSE_PASSWORD:?set it in .env}@clickhouse:9000/audit
  ANNALS_NATS_URL: nats://annals:${NATS_PASSWORD:?set it in .env}@nats:4222
  ANNALS_DATA_DIR: /data
  ANNALS_METRICS_LISTEN: :9090
  ANNALS_LOG_FORMAT: json

x-checks: &checks { interval: 5s, timeout: 6s, retries: 12 }

services:
  api:
    <<: *annals
    command: [api]
    environment:
      <<: *environment
      ANNALS_LISTEN: :8080
      ANNALS_JWT_SECRET: ${ANNALS_JWT_SECRET:?set it in .env}
    ports: ["127.0.0.1:8080:8080"]
    healthcheck: { <<: *checks, test: [CMD, annals, probe, "http://127.0.0.1:8080/readyz"] }

  collector:
    <<: *annals
    command: [collector]
    environment: *environment
    healthcheck: { <<: *checks, test: [CMD, annals, probe, "http://127.0.0.1:9090/metrics"] }

  # docker compose --profile relay up, with POSTGRES_URL in .env
  relay:
    build: .
    restart: unless-stopped
    logging: *logging
    profiles: [relay]
    command: [relay]
    environment:
      ANNALS_POSTGRES_URL: ${POSTGRES_URL:-}
      ANNALS_URL: http://api:8080
      ANNALS_JWT_SECRET: ${ANNALS_JWT_SECRET:?set it in .env}
      ANNALS_METRICS_LISTEN: :9090
      ANNALS_LOG_FORMAT: json
    depends_on:
      api: { condition: service_healthy }
    healthcheck: { <<: *checks, test: [CMD, annals, probe, "http://127.0.0.1:9090/metrics"] }

  clickhouse:
    image: clickhouse/clickhouse-server:26.7.2
    restart: unless-stopped
    logging: *logging
    environment:
      CLICKHOUSE_USER: annals
      CLICKHOUSE_PASSWORD: ${CLICKHOUSE_PASSWORD:?set it in .env}
    volumes:
      - clickhouse:/var/lib/clickhouse
      - ./deploy/clickhouse.xml:/etc/clickhouse-server/config.d/annals.xml:ro
    ulimits: { nofile: 262144 }
    healthcheck: { <<: *checks, test: [CMD, wget, -q, --spider, "http://127.0.0.1:8123/ping"] }

  nats:
    image: nats:2.15.3-alpine
    restart: unless-stopped
    logging: *logging
    command: [sh, -c, "sh /etc/nats/upgrade.sh /data && exec nats-server --config /etc/nats/annals.conf"]
    environment:
      # NATS parses a variable as it does its file, so text is quoted.
      NATS_PASSWORD: '"${NATS_PASSWORD:?set it in .env}"'
      NATS_SENDER_PASSWORD: '"${NATS_SENDER_PASSWORD:?set it in .env}"'
    ports: ["127.0.0.1:4222:4222"]
    volumes:
      - nats:/data
      - ./deploy/nats.conf:/etc/nats/annals.conf:ro
      - ./deploy/nats-upgrade.sh:/etc/nats/upgrade.sh:ro
    healthcheck: { <<: *checks, test: [CMD, wget, -q, --spider, "http://127.0.0.1:8222/healthz"] }

volumes:
  clickhouse:
  nats:
  keys:
