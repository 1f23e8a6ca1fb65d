# PostgreSQL, its migration, the web server and a worker. docs/deployment.md says how to use this file.

x-bard: &bard
  build: .
  user: bard
  init: true
  restart: unless-stopped
  stop_grace_period: 30s
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  depends_on:
    owner:
      condition: service_completed_successfully
  environment: &environment
    # This login cannot alter a ledger. Its password is the one secret that these services hold.
    DATABASE_URL: postgresql://bard_server@database:5432/bard
    PGPASSWORD: ${BARD_SECRET_KEY:?Set BARD_SECRET_KEY in .env}
    BARD_SECRET_KEY: ${BARD_SECRET_KEY:?Set BARD_SECRET_KEY in .env}
    BARD_PUBLIC_URL: ${BARD_PUBLIC_URL:-}
    BARD_REDCAP_HOSTS: ${BARD_REDCAP_HOSTS:-}
    BARD_WEBHOOK_HOSTS: ${BARD_WEBHOOK_HOSTS:-}
    BARD_SMTP_HOST: ${BARD_SMTP_HOST:-}
    BARD_SMTP_PORT: ${BARD_SMTP_PORT:-}
    BARD_SMTP_SECURITY: ${BARD_SMTP_SECURITY:-}
    BARD_SMTP_USER: ${BARD_SMTP_USER:-}
    BARD_SMTP_PASSWORD: ${BARD_SMTP_PASSWORD:-}
    BARD_MAIL_FROM: ${BARD_MAIL_FROM:-}
    BARD_RATE_LIMIT: ${BARD_RATE_LIMIT:-}
    BARD_SIGN_IN_IDLE_MINUTES: ${BARD_SIGN_IN_IDLE_MINUTES:-}
    BARD_SIGN_IN_HOURS: ${BARD_SIGN_IN_HOURS:-}
    BARD_REQUIRE_SECOND_FACTOR: ${BARD_REQUIRE_SECOND_FACTOR:-}
    BARD_TOKEN_SIGNING: ${BARD_TOKEN_SIGNING:-}
    BARD_OIDC_ISSUER: ${BARD_OIDC_ISSUER:-}
    BARD_OIDC_CLIENT_ID: ${BARD_OIDC_CLIENT_ID:-}
    BARD_OIDC_CLIENT_SECRET: ${BARD_OIDC_CLIENT_SECRET:-}
    BARD_OIDC_NAME: ${BARD_OIDC_NAME:-}
    BARD_LOG_LEVEL: ${BARD_LOG_LEVEL:-}
    # The port is published on loopback only, so whatever reaches it is the host's proxy.
    BARD_TRUSTED_PROXIES: "*"
    BARD_RUN_WORKER: "false"

services:
  database:
    image: postgres:17
    user: postgres
    restart: unless-stopped
    # By default PostgreSQL logs a failed statement's values, which may be a patient's.
    command: [postgres, -c, log_min_error_statement=panic, -c, log_error_verbosity=terse]
    environment:
      POSTGRES_USER: bard
      POSTGRES_DB: bard
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?Set POSTGRES_PASSWORD in .env}
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, bard]
      interval: 5s
      timeout: 5s
      retries: 12

  # The only service with the owner's password. It migrates, makes the others' login, and ends.
  owner:
    <<: *bard
    command: [bard, migrate]
    restart: "no"
    depends_on:
      database:
        condition: service_healthy
    environment:
      <<: *environment
      BARD_OWNER_DATABASE_URL: >-
        host=database port=5432 dbname=bard user=bard
        password='${POSTGRES_PASSWORD:?Set POSTGRES_PASSWORD in .env}'

  web:
    <<: *bard
    command: [bard, serve, --host, 0.0.0.0, --port, "8000"]
    ports:
      - 127.0.0.1:8000:8000
    healthcheck:
      test:
        - CMD
        - python
        - -c
        - import urllib.request; urllib.request.urlopen("http://127.0.0.1:8000/healthz")
      interval: 15s
      timeout: 10s
      start_period: 30s

  worker:
    <<: *bard
    command: [bard, worker]
    # When the processors are all busy, enrolments come before simulations.
    cpu_shares: 64
    healthcheck:
      test:
        - CMD
        - python
        - -c
        - |
          import os, psycopg
          beat = "SELECT FROM procrastinate_workers WHERE last_heartbeat > now() - interval '1 min'"
          assert psycopg.connect(os.environ["DATABASE_URL"]).execute(beat).rowcount
      interval: 30s
      timeout: 20s
      start_period: 60s

volumes:
  database:
