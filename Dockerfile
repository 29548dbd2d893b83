FROM docker.io/library/rust:1-bookworm AS build
# OpenSSL's build needs make and perl, and the licence notices need Python.
RUN apt-get update && apt-get install --yes --no-install-recommends make perl python3
WORKDIR /source
COPY . .
# More arguments for Cargo, such as `--offline` or `--config profile.release.lto=false`.
ARG CARGO_FLAGS=
RUN cargo build --release --locked -p memlark -p memlark-cli $CARGO_FLAGS
RUN python3 packaging/notices.py >third-party-notices

FROM docker.io/library/debian:bookworm-slim
# The health check needs nc. Charts' probes and hooks also use pgrep and pkill.
RUN apt-get update \
    && apt-get install --yes --no-install-recommends netcat-openbsd procps \
    && rm -rf /var/lib/apt/lists/*
# `memcache` is the same user's and group's name in memcached's image, and command lines pass it
# to -u. Some keep files in its home.
RUN for name in memlark memcache; do \
        groupadd --non-unique --gid 11211 $name \
        && useradd --non-unique --uid 11211 --gid 11211 --home-dir /home/memcache \
            --shell /usr/sbin/nologin $name || exit; \
    done \
    && install -d -o memlark -g memlark -m 755 /home/memcache \
    && install -d -o memlark -g memlark -m 700 /var/lib/memlark
COPY --from=build /source/target/release/memlark /source/target/release/memlark-cli /usr/local/bin/
COPY packaging/container/memlark-entrypoint packaging/container/memlark-health \
    packaging/container/nc /usr/local/bin/
COPY LICENSE-APACHE LICENSE-MIT /usr/share/doc/memlark/
COPY --from=build /source/third-party-notices /usr/share/doc/memlark/
RUN ln -s memlark /usr/local/bin/memcached \
    && ln -s /usr/local/bin/memlark-entrypoint /run.sh \
    && ln -sf /usr/local/bin/nc /etc/alternatives/nc

# Every interface, unless -l or -s says otherwise.
ENV MEMLARK_LISTEN=*
# For the health check. This folder can be written even where the root cannot.
ENV MEMCACHED_PORT_FILENAME=/dev/shm/memlark.ports
# By number, so that Kubernetes can tell that it is not root.
USER 11211:11211
EXPOSE 11211
# Failures do not count while saved items may still be loading.
HEALTHCHECK --interval=10s --timeout=5s --start-period=5m CMD ["memlark-health"]
ENTRYPOINT ["memlark-entrypoint"]
