# shellcheck shell=bash
# Sourced by `run` and `release`, which are lists of steps. The first step that fails ends them.

# shellcheck source-path=SCRIPTDIR
source "$(dirname "${BASH_SOURCE[0]}")/../interop/install.sh"
cd "$repository" || exit

# OpenSSL takes minutes to compile, and again for each configuration, so these use the system's.
export OPENSSL_NO_VENDOR=1
# What is kept for a later build slows the first.
export CARGO_INCREMENTAL=0

step_times=()

step() {
    local began=$SECONDS
    printf '\n== %s\n' "$*"
    "$@"
    step_times+=("$(printf '%5d s  %s' $((SECONDS - began)) "$*")")
    printf '== took %d s\n' $((SECONDS - began))
}

finish() {
    local status=$? verdict=passed
    ((status == 0)) || verdict=FAILED
    # An installation in the background must not be cut short.
    wait
    printf '%s\n' '' "${step_times[@]}"
    printf '%5d s  in all: %s\n' "$SECONDS" "$verdict"
}
trap finish EXIT
# Otherwise a run that is interrupted would seem to have passed.
trap "exit 1" INT TERM

install_build_tools() {
    install_debian_packages libssl-dev pkg-config
    cargo fmt --version >/dev/null 2>&1 || rustup component add rustfmt
    cargo clippy --version >/dev/null 2>&1 || rustup component add clippy
}
