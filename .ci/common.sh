# shellcheck shell=bash
# Functions that the scripts in this folder share.
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)

fail() {
    printf '%s\n' "$@" >&2
    exit 1
}

# Install those of the named Debian packages whose programs are missing: PROGRAM=PACKAGE ...
install_missing() {
    local pair packages=() as_root=()
    for pair in "$@"; do
        PATH="$PATH:/usr/sbin" command -v "${pair%=*}" > /dev/null || packages+=("${pair#*=}")
    done
    ((${#packages[@]})) || return 0
    command -v apt-get > /dev/null || fail "Install what Debian calls: ${packages[*]}"
    ((EUID == 0)) || as_root=(sudo)
    # shellcheck disable=SC2016
    "${as_root[@]}" bash -euc '
        # Packages ask this file before they start a daemon, and 101 means no.
        policy=/usr/sbin/policy-rc.d
        if [ ! -e $policy ]; then
            trap "rm -f $policy" EXIT
            printf "#!/bin/sh\nexit 101\n" > $policy
            chmod +x $policy
        fi
        apt-get update
        DEBIAN_FRONTEND=noninteractive apt-get install --yes --no-install-recommends "$@"
    ' install "${packages[@]}"
}

# Go to a copy of the checkout without its build, in $scratch, which is removed on exit.
enter_a_copy() {
    scratch=$(mktemp -d)
    trap 'rm -rf "$scratch"' EXIT
    mkdir "$scratch/project"
    tar -C "$root" -cf - --exclude={./.git,./.venv,./build,./site,'./.*_cache','*.so','*.egg-info',__pycache__} . |
        tar -C "$scratch/project" -xf -
    # The tests look for their reference data beside the checkout.
    if [ -d "$root/../shared" ]; then ln -s "$root/../shared" "$scratch/shared"; fi
    cd "$scratch/project" || exit
}
