# Build from the top of the clone:
#   docker build -f deploy/Dockerfile -t saddlenet .                        every command
#   docker build -f deploy/Dockerfile -t saddlenet-agent --target agent .   the small install, for devices

FROM python:3.11-slim AS build-agent
COPY . /source
ENV PIP_PYTHON=/opt/saddlenet/bin/python PIP_CONSTRAINT=/source/constraints.txt PIP_NO_CACHE_DIR=1
RUN python -m venv --without-pip /opt/saddlenet \
    && pip install /source/agent openpyxl tzdata uvloop

FROM build-agent AS build-all
RUN pip install /source \
    && cd /opt/saddlenet/lib/python*/site-packages \
    && find cvxpy matplotlib networkx pandas pyarrow scipy -name tests -type d -prune -exec rm -r {} +

FROM python:3.11-slim AS base
RUN useradd --uid 10001 --create-home saddlenet
ENV PATH=/opt/saddlenet/bin:$PATH PYTHONUNBUFFERED=1 SADDLENET_HEALTH=/tmp/health
USER 10001
WORKDIR /home/saddlenet
ENTRYPOINT ["saddlenet"]

FROM base AS agent
COPY --from=build-agent /opt/saddlenet /opt/saddlenet
CMD ["agent"]

FROM base
COPY --from=build-all /opt/saddlenet /opt/saddlenet
COPY deploy/compose_coordinator.py /opt/
CMD ["--help"]
