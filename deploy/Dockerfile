# From the repository's root:
#   docker build -f deploy/Dockerfile -t licenzo-server .
#   docker run -d --stop-timeout 60 -p 127.0.0.1:8080:8080 -v licenzo:/data \
#       -e LICENZO_PUBLIC_URL=https://licenses.example.com licenzo-server
# Behind a proxy on the host, also set LICENZO_TRUSTED_PROXIES to the container's gateway.

FROM rust:1.95-slim-bookworm AS build
RUN apt-get update && apt-get install -y --no-install-recommends libpq-dev
WORKDIR /source
COPY . .
RUN cargo install --locked --features postgres,s3 --path . --root /built

FROM debian:bookworm-slim
RUN apt-get update \
    && apt-get install -y --no-install-recommends ca-certificates libpq5 \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --uid 10001 --no-create-home licenzo \
    && install -d -o licenzo -g licenzo -m 0700 /data
COPY --from=build /built/bin/licenzo-server /usr/local/bin/
USER 10001
ENV LICENZO_DATA_DIR=/data LICENZO_LISTEN=0.0.0.0:8080
VOLUME /data
EXPOSE 8080
ENTRYPOINT ["licenzo-server"]
