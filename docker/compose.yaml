# fabwatch and Prometheus on one machine: docker compose -f docker/compose.yaml up --build
# There is no authentication, so every port is published on loopback only.
name: fabwatch

x-replica: &replica
  restart: unless-stopped
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  stop_grace_period: 30s # longer than FABWATCH_DRAIN_SECONDS

services:
  training:
    <<: *replica
    build: { context: .., dockerfile: docker/Dockerfile, target: training }
    environment:
      FABWATCH_ALLOW_UNAUTHENTICATED: "true"
    ports: ["127.0.0.1:50051:50051"]
    volumes:
      - registry:/var/lib/fabwatch
      - /tmp # uploads wait here, and can outgrow memory

  scoring:
    <<: *replica
    build: { context: .., dockerfile: docker/Dockerfile, target: scoring }
    environment:
      FABWATCH_ALLOW_UNAUTHENTICATED: "true"
      FABWATCH_SCORE_ONLY: "true"
    ports: ["127.0.0.1:50052:50051"]
    volumes:
      - registry:/var/lib/fabwatch:ro
    tmpfs: [/tmp]
    depends_on:
      training: { condition: service_healthy } # which creates the registry

  prometheus:
    image: prom/prometheus:v3.5.0
    restart: unless-stopped
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ./prometheus:/etc/prometheus:ro
      - history:/prometheus

volumes:
  registry:
  history:
