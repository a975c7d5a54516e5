# From the top of the checkout:
#   docker build -f workflows/container/Dockerfile -t shrinkcli.localhost/shrinkcli .
FROM python:3.12-slim

# Nextflow needs ps to measure its tasks.
RUN apt-get update \
    && apt-get install --yes --no-install-recommends procps \
    && rm -rf /var/lib/apt/lists/*

WORKDIR /opt/shrinkcli
COPY pyproject.toml README.md LICENSE ./
COPY shrinkcli shrinkcli
RUN python -m pip install --no-cache-dir ".[cluster]"

# No ENTRYPOINT: workflow managers run their own shell in the container.
WORKDIR /data
CMD ["shrinkcli", "--help"]
