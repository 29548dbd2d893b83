FROM rust:1-bookworm AS build
WORKDIR /source
COPY . .
RUN cargo build --release --locked -p memlark -p memlark-cli

FROM debian:bookworm-slim
RUN groupadd --gid 11211 memlark \
    && useradd --uid 11211 --gid memlark --home-dir /nonexistent --shell /usr/sbin/nologin memlark \
    && install -d -o memlark -g memlark -m 700 /var/lib/memlark
COPY --from=build /source/target/release/memlark /source/target/release/memlark-cli /usr/local/bin/
COPY LICENSE-APACHE LICENSE-MIT /usr/share/doc/memlark/
# By number, so that Kubernetes can tell that it is not root.
USER 11211:11211
EXPOSE 11211
# Not in CMD, where any flag given to `docker run` would replace it and leave only loopback.
ENTRYPOINT ["memlark", "-l", "0.0.0.0"]
