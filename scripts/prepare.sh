# shellcheck shell=bash
# Shared by the scripts in this folder: checks Rust, installs what is missing, and builds.
# Sourcing it moves to the project's root.

set -euo pipefail
cd "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")/.."

# shellcheck disable=SC2034 # Used by the scripts that source this file.
build_packages=(build-essential pkg-config libclang-dev openmpi-bin libopenmpi-dev
    libpetsc-real-dev libhdf5-openmpi-dev libmetis-dev)

say() { printf '%s\n' "$@" >&2; }

fail() {
    say "$@"
    exit 1
}

# The value of a key of [workspace.package].
manifest() { sed -n "s/^$1 = \"\(.*\)\"/\1/p" Cargo.toml | head -n 1; }

need_rust() {
    local wanted found
    wanted=$(manifest rust-version)
    PATH=$PATH:${CARGO_HOME:-${HOME:-}/.cargo}/bin
    found=$(cargo --version 2>/dev/null | cut -d ' ' -f 2) ||
        fail "This needs Rust $wanted or later, and no working cargo was found." \
            "Install it with rustup (https://rustup.rs), as yourself, then run $0 again."
    printf '%s\n' "$wanted" "$found" | sort --version-sort --check=quiet ||
        fail "This needs Rust $wanted or later, and $(command -v cargo) is $found." \
            "Run 'rustup update stable', or install rustup (https://rustup.rs), then run $0 again."
}

is_installed() { [[ $(dpkg-query --show --showformat='${db:Status-Status}' "$1" 2>/dev/null) == installed* ]]; }

apt_install() {
    local apt=(env DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=120)
    if ((EUID != 0)); then
        command -v sudo >/dev/null || return 1
        apt=(sudo "${apt[@]}")
    fi
    say "Installing $*"
    # One unreachable source fails the update, though the packages may be in another.
    "${apt[@]}" update || true
    "${apt[@]}" install --yes --no-install-recommends "$@" >/dev/null
}

# Installs those of the given Debian or Ubuntu packages that are missing.
need_packages() {
    local package missing=() blas=()
    if [[ -n ${PETSC_DIR:-} ]]; then
        say "PETSC_DIR is set, so nothing is installed: the libraries are taken to be yours."
        return
    fi
    if ! command -v dpkg-query >/dev/null || ! command -v apt-get >/dev/null; then
        say "This is not Debian or Ubuntu, so nothing is installed. The build needs your system's" \
            "equivalents of these packages (see docs/install.md):" "  $*"
        return
    fi
    for package; do
        is_installed "$package" || missing+=("$package")
    done
    # The reference BLAS works, but slows the direct solvers several times over.
    readlink /etc/alternatives/libblas.so.3-* | grep -qE 'openblas|blis|mkl|atlas' ||
        blas=(libopenblas0-serial)
    if ((${#missing[@]})); then
        apt_install "${missing[@]}" "${blas[@]}" ||
            fail "Packages are missing, and could not be installed. As root, run:" \
                "  apt-get install --no-install-recommends ${missing[*]} ${blas[*]}"
    elif ((${#blas[@]})) && ! { ((EUID == 0)) && apt_install "${blas[@]}"; }; then
        say "Direct solvers would be faster after: sudo apt-get install ${blas[*]}"
    fi
}

# Sets up target/python with what scripts/requirements.txt lists, unless that is done.
need_python() {
    cmp -s scripts/requirements.txt target/python/requirements.txt && return
    say "Installing Python's h5py, meshio, ruff and mypy into target/python"
    if python3 -m venv --clear target/python &&
        target/python/bin/pip install --quiet --requirement scripts/requirements.txt; then
        cp scripts/requirements.txt target/python/
    else
        rm -rf target/python
        return 1
    fi
}

# Builds the command and sets $binary to its path. BIDOMAIN_PROFILE=dev reuses the tests' build.
build() {
    local profile=${BIDOMAIN_PROFILE:-release} target
    cargo build --locked --profile "$profile" --bin bidomain
    target=$(cargo metadata --format-version 1 --no-deps | sed 's/.*"target_directory":"\([^"]*\)".*/\1/')
    # shellcheck disable=SC2034 # Used by the scripts that source this file.
    binary=${target#"$PWD/"}/${profile/#dev/debug}/bidomain
}
