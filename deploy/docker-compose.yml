# A cluster on one machine, with one container for each agent. From the top of the clone:
#
#   docker compose -f deploy/docker-compose.yml up --build --exit-code-from coordinator
#
#   AGENTS      how many agents (5)
#   EXPERIMENT  the experiment, as a path within PROJECT (deploy/experiment.toml)
#   PROJECT     the folder that holds it and its data, as an absolute path (the clone)
#   RESULTS     where runs go, as an absolute path (runs/ in the clone)

services:
  coordinator:
    build: { context: .., dockerfile: deploy/Dockerfile }
    security_opt: ["no-new-privileges:true"]
    # Docker makes the results folder as root. The entry point hands it to the user, then gives root up.
    user: root
    entrypoint: ["python", "/opt/compose_coordinator.py"]
    environment:
      AGENTS: ${AGENTS:-}
      CONTAINERS: ${AGENTS:-5}
      EXPERIMENT: ${EXPERIMENT:-deploy/experiment.toml}
    volumes:
      - credential:/credential
      - ${PROJECT:-..}:/project:ro
      - ${RESULTS:-../runs}:/runs

  # Agents outlive the run: --exit-code-from stops everything as soon as any container exits.
  agent:
    build: { context: .., dockerfile: deploy/Dockerfile, target: agent }
    security_opt: ["no-new-privileges:true"]
    entrypoint: ["sh", "-c", "until [ -r $$SADDLENET_CREDENTIAL ]; do sleep 0.5; done; exec saddlenet agent"]
    environment:
      SADDLENET_COORDINATOR: coordinator:7700
      SADDLENET_CREDENTIAL: /credential/cluster.pem
    volumes:
      - credential:/credential:ro
    cap_drop: [ALL]
    restart: on-failure
    deploy:
      replicas: ${AGENTS:-5}
    healthcheck:
      test: ["CMD", "saddlenet", "health"]
      interval: 60s

volumes:
  credential:
