# The image of every service in docker-compose.yml.
FROM python:3.13-slim

# For example: --build-arg EXTRAS=cluster,train,fmi
ARG EXTRAS=cluster

COPY pyproject.toml README.md LICENSE CREDITS.md constraints.txt /tmp/project/
COPY cosim /tmp/project/cosim
COPY models /tmp/project/models
COPY scenarios /tmp/project/scenarios
RUN pip install --no-cache-dir --constraint /tmp/project/constraints.txt "/tmp/project[${EXTRAS}]" \
    && rm -rf /tmp/project

# A new volume takes the owner of the folder on which it is mounted.
RUN useradd --create-home --uid 1000 cosim && install -d -o cosim -g cosim /results && install -d -m 700 -o cosim -g cosim /keys
COPY --chown=cosim:cosim examples /home/cosim/examples

USER 1000
WORKDIR /home/cosim
ENV PYTHONUNBUFFERED=1 NUMBA_CACHE_DIR=/home/cosim/.cache/numba
CMD ["cosim", "--help"]
