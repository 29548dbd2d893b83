# shellcheck shell=bash
# Sourced by the scripts of the checks. Each installer does nothing when its work is already done.

interop=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
repository=$(dirname "$interop")
target=$(realpath -m "${CARGO_TARGET_DIR:-$repository/target}")

as_root() {
    if ((EUID == 0)); then "$@"; else sudo "$@"; fi
}

# Runs a command that installs packages. A subshell, so that the trap fires as soon as it ends.
without_starting_daemons() (
    # Exit code 101 forbids a package to start its daemon. An existing policy is not ours to change.
    policy=/usr/sbin/policy-rc.d
    if [[ ! -e $policy ]]; then
        trap 'as_root rm -f "$policy"' EXIT
        printf '#!/bin/sh\nexit 101\n' | as_root tee "$policy" >/dev/null
        as_root chmod 755 "$policy"
    fi
    "$@"
)

install_debian_packages() {
    local missing=() package status
    for package in "$@"; do
        status=$(dpkg-query --show --showformat '${db:Status-Status}' "$package" 2>/dev/null) || true
        [[ $status == installed ]] || missing+=("$package")
    done
    ((${#missing[@]})) || return 0

    as_root apt-get update -qq
    without_starting_daemons as_root env DEBIAN_FRONTEND=noninteractive \
        apt-get install -qq --yes --no-install-recommends "${missing[@]}"

    # Nor should the next boot start them.
    for package in "${missing[@]}"; do
        case $package in memcached | nutcracker | prometheus) as_root update-rc.d "$package" disable ;; esac
    done
}

# install_python_packages ENVIRONMENT REQUIREMENTS
install_python_packages() {
    local environment=$1 requirements=$2
    cmp --silent "$requirements" "$environment/installed.txt" && "$environment/bin/python" -c '' && return
    python3 -m venv --clear "$environment"
    "$environment/bin/python" -m pip install --quiet --disable-pip-version-check \
        --no-deps --requirement "$requirements"
    cp "$requirements" "$environment/installed.txt"
}

install_node_packages() {
    local installed=$interop/node_modules/installed.json
    cmp --silent "$interop/package-lock.json" "$installed" && return
    (cd "$interop" && npm ci --include=dev --ignore-scripts --no-audit --no-fund)
    cp "$interop/package-lock.json" "$installed"
}

# What `.ci/lint` needs. mypy looks at the libraries that the Python package is tested and built with.
install_linters() {
    install_debian_packages python3-venv shellcheck
    install_python_packages "$target/interop/lint" "$interop/requirements-lint.txt"
    install_python_packages "$target/python/test" "$repository/python/requirements.txt"
    install_python_packages "$target/python/build" "$repository/python/requirements-build.txt"
    install_node_packages
}

# What `run` needs, except for the browser.
install_clients() {
    install_debian_packages \
        memcached libmemcached-tools nutcracker openssl perl prometheus python3-venv \
        libsasl2-modules sasl2-bin \
        php-cli php-memcached \
        ruby ruby-dalli \
        default-jdk-headless libspymemcached-java \
        golang-go golang-github-bradfitz-gomemcache-dev
    install_python_packages "$target/interop/run" "$interop/requirements.txt"
    install_node_packages
}
