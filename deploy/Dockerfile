# Build from the repository's root: docker build -f deploy/Dockerfile .
FROM python:3.11.14-slim-bookworm AS build
WORKDIR /src
COPY pyproject.toml requirements.lock README.md LICENSE ./
COPY services services
RUN python -m venv /opt/localwatt \
    && /opt/localwatt/bin/pip install --no-cache-dir -c requirements.lock .

FROM python:3.11.14-slim-bookworm
COPY --from=build /opt/localwatt /opt/localwatt
RUN useradd --uid 10001 --user-group --create-home localwatt
USER 10001:10001
WORKDIR /home/localwatt
ENV PATH=/opt/localwatt/bin:$PATH \
    NUMBA_CACHE_DIR=/home/localwatt/kernels
# Compiles the solver now. On another kind of CPU, its first start compiles it again.
RUN python -c "from localwatt.market.solve import warm_up; warm_up()"
ENTRYPOINT ["localwatt"]
