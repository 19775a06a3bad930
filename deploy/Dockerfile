# One image for the coordinator and the agents. Build it from the top of the clone:
#   docker build -f deploy/Dockerfile -t saddlenet .

FROM python:3.11-slim AS build
COPY . /source
RUN python -m venv --without-pip /opt/saddlenet \
    && pip --python /opt/saddlenet/bin/python install --no-cache-dir --constraint /source/constraints.txt /source \
    && cd /opt/saddlenet/lib/python*/site-packages \
    && find cvxpy matplotlib networkx scipy -name tests -type d -prune -exec rm -r {} +

FROM python:3.11-slim
COPY --from=build /opt/saddlenet /opt/saddlenet
COPY deploy/compose_coordinator.py /opt/
RUN useradd --uid 10001 --create-home saddlenet
ENV PATH=/opt/saddlenet/bin:$PATH PYTHONUNBUFFERED=1 SADDLENET_HEALTH=/tmp/health
USER 10001
WORKDIR /home/saddlenet
ENTRYPOINT ["saddlenet"]
CMD ["--help"]
