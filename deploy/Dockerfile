# From the repository's root: docker build -f deploy/Dockerfile -t bridge-shm .
FROM python:3.11.14-slim-bookworm AS build
COPY . /source
RUN python -m venv /opt/shm && /opt/shm/bin/pip install --no-cache-dir /source \
    && /opt/shm/bin/python -c "from reliability.rainflow.counting import kernel; kernel(); \
       from reliability.native.loader import load_kernel; \
       from ingest.text.fast_parser import ARGUMENTS, SOURCE; load_kernel(SOURCE, ARGUMENTS)"

FROM python:3.11.14-slim-bookworm
RUN groupadd --gid 10001 shm \
    && useradd --uid 10001 --gid shm --no-log-init --home-dir /var/lib/shm shm \
    && install -d -o shm -g shm /var/lib/shm
COPY --from=build /opt/shm /opt/shm
ENV PATH=/opt/shm/bin:$PATH \
    XDG_CACHE_HOME=/var/lib/shm/cache \
    XDG_CONFIG_HOME=/tmp/config
USER 10001:10001
# bridge.toml is looked for here.
WORKDIR /etc/shm
VOLUME /var/lib/shm
EXPOSE 8050
ENTRYPOINT ["shm"]
CMD ["run"]
