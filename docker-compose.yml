# Perdure with its own Postgres and Temporal. docs/deploying.md says how to write .env.
name: perdure

x-perdure: &perdure
  build: .
  init: true # reaps what MCP servers leave behind
  restart: unless-stopped
  # Longer than PERDURE_SHUTDOWN_DELAY_SECONDS, PERDURE_DRAIN_SECONDS and 15 seconds to close.
  stop_grace_period: 90s
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  env_file: .env # models' keys, and any other setting
  environment:
    PERDURE_DATABASE_URL: postgresql://perdure:${POSTGRES_PASSWORD:?Set it in .env}@postgres:5432/perdure
    PERDURE_TEMPORAL_ADDRESS: temporal:7233
    PERDURE_TEMPORAL_NAMESPACE: perdure
    PERDURE_TEMPORAL_UI_URL: ${PERDURE_TEMPORAL_UI_URL:-http://127.0.0.1:8233}
    PERDURE_API_KEY: ${PERDURE_API_KEY:?Set it in .env}
    PERDURE_JWT_SECRET: ${PERDURE_JWT_SECRET:?Set it in .env}
    PERDURE_SECRET_KEY: ${PERDURE_SECRET_KEY:?Set it in .env}
    PERDURE_STORAGE_URL: ${PERDURE_STORAGE_URL:-file:///srv/uploads}
    PERDURE_PUBLIC_URL: ${PERDURE_PUBLIC_URL:-http://127.0.0.1:8700}
    PERDURE_LOG_FORMAT: ${PERDURE_LOG_FORMAT:-json}
    PERDURE_DRAIN_SECONDS: ${PERDURE_DRAIN_SECONDS:-60}
  depends_on:
    postgres: {condition: service_healthy}
    temporal-namespace: {condition: service_completed_successfully}
  healthcheck:
    # Not urllib, which would go through an HTTP_PROXY from .env.
    test:
      - CMD
      - python
      - -c
      - |
        from http.client import HTTPConnection
        connection = HTTPConnection("127.0.0.1:8700")
        connection.request("GET", "/health/ready")
        raise SystemExit(connection.getresponse().status != 200)
    interval: 10s
    timeout: 5s
    start_period: 2m

services:
  api:
    <<: *perdure
    command: [serve, --no-worker, --host, 0.0.0.0, --port, "8700", --config, /etc/perdure.toml]
    ports: ["127.0.0.1:8700:8700"]
    volumes:
      - ./deploy/perdure.toml:/etc/perdure.toml:ro
      - uploads:/srv/uploads
      - api:/var/lib/perdure # mail, until PERDURE_SMTP_URL is set

  worker:
    <<: *perdure
    command: [worker, --host, 0.0.0.0, --port, "8700", --config, /etc/perdure.toml]
    deploy: {replicas: 2}
    volumes:
      - ./deploy/perdure.toml:/etc/perdure.toml:ro
      - uploads:/srv/uploads

  # Your pipelines and tools. Any image that has perdure-sdk will do: it talks only to the API.
  app:
    profiles: [app]
    build: .
    init: true
    restart: unless-stopped
    stop_grace_period: 90s
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    entrypoint: [python, -m, perdure_sdk]
    command: [/srv/app/app.py, --drain-seconds, "60"]
    # Its own key and secrets. It is not given .env, which has the server's.
    env_file: [{path: app.env, required: false}]
    environment:
      PERDURE_URL: http://api:8700
    volumes:
      - ./deploy/app.py:/srv/app/app.py:ro
    depends_on:
      api: {condition: service_healthy}

  postgres:
    image: postgres:18
    restart: unless-stopped
    stop_grace_period: 60s
    # Temporal's four services may open 30 each, and a Perdure process a little over 20.
    command: [postgres, -c, max_connections=400]
    shm_size: 256mb
    environment:
      POSTGRES_USER: perdure
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?Set it in .env}
      POSTGRES_DB: perdure
    volumes:
      - postgres:/var/lib/postgresql
    healthcheck:
      # Over TCP, since the server that sets up a new volume answers on the socket.
      test: [CMD, pg_isready, --host, 127.0.0.1, --port, "5432", --username, perdure]
      interval: 5s
      timeout: 5s
      start_period: 1m

  temporal-schema:
    image: temporalio/admin-tools:1.32.0
    entrypoint: [sh, /temporal-schema.sh]
    environment:
      SQL_PLUGIN: postgres12
      SQL_HOST: postgres
      SQL_PORT: "5432"
      SQL_USER: perdure
      SQL_PASSWORD: ${POSTGRES_PASSWORD:?Set it in .env}
    volumes:
      - ./deploy/temporal-schema.sh:/temporal-schema.sh:ro
    depends_on:
      postgres: {condition: service_healthy}

  temporal:
    image: temporalio/server:1.32.0
    restart: unless-stopped
    environment:
      DB: postgres12
      POSTGRES_SEEDS: postgres
      DB_PORT: "5432"
      POSTGRES_USER: perdure
      POSTGRES_PWD: ${POSTGRES_PASSWORD:?Set it in .env}
      BIND_ON_IP: 0.0.0.0
      DYNAMIC_CONFIG_FILE_PATH: /etc/temporal/dynamic.yaml
      LOG_LEVEL: warn
    volumes:
      - ./deploy/temporal.yaml:/etc/temporal/dynamic.yaml:ro
    depends_on:
      temporal-schema: {condition: service_completed_successfully}
    healthcheck:
      test: [CMD, nc, -z, 127.0.0.1, "7233"]
      interval: 5s
      timeout: 5s
      start_period: 2m

  temporal-namespace:
    image: temporalio/admin-tools:1.32.0
    entrypoint: [sh, /temporal-namespace.sh]
    environment:
      TEMPORAL_ADDRESS: temporal:7233
      TEMPORAL_NAMESPACE: perdure
    volumes:
      - ./deploy/temporal-namespace.sh:/temporal-namespace.sh:ro
    depends_on:
      temporal: {condition: service_healthy}

  temporal-ui:
    image: temporalio/ui:2.54.1
    restart: unless-stopped
    environment:
      TEMPORAL_ADDRESS: temporal:7233
      TEMPORAL_DEFAULT_NAMESPACE: perdure
      TEMPORAL_DISABLE_NEWS_FETCH: "true"
    ports: ["127.0.0.1:8233:8080"] # it has no password, and can signal any job
    depends_on:
      temporal: {condition: service_healthy}
    healthcheck:
      test: [CMD, nc, -z, 127.0.0.1, "8080"]
      interval: 10s
      timeout: 5s
      start_period: 1m

volumes:
  api:
  postgres:
  uploads:
