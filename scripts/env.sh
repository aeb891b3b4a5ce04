# Sourced by the other scripts: makes the environment `venv` on first use, and keeps it up to date.
# `root` is the project's folder. After `prepare EXTRA [PIP OPTIONS]`, `python` is an interpreter that has csimage and
# that extra.

venv="$root/.venv"

# Prints the interpreter that PYTHON names, or else the first one for which every library has a wheel.
find_python() {
    if [ -n "${PYTHON:-}" ] && "$PYTHON" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2> /dev/null; then
        echo "$PYTHON"
        return
    fi
    has_wheels='
import platform, sys
is_intel_mac = sys.platform == "darwin" and platform.machine() == "x86_64"
sys.exit(not (3, 11) <= sys.version_info[:2] <= ((3, 13) if is_intel_mac else (3, 14)))'
    for candidate in python3 python python3.14 python3.13 python3.12 python3.11; do
        if "$candidate" -c "$has_wheels" 2> /dev/null; then
            echo "$candidate"
            return
        fi
    done
    echo "csimage needs Python 3.11 to 3.14, or on an Intel Mac 3.11 to 3.13. Install one, name one in the variable" \
        "PYTHON, or let uv fetch one: uv run start.py" >&2
    exit 2
}

prepare() {
    extra=$1
    shift
    python="$venv/bin/python"
    stamp="$venv/installed-${extra:-base}"
    wanted="$root $(cksum < "$root/pyproject.toml")"
    if [ -x "$python" ] && [ "$(cat "$stamp" 2>/dev/null)" = "$wanted" ]; then
        return
    fi
    if ! "$python" -m pip --version > /dev/null 2>&1; then
        found=$(find_python)
        "$found" -m venv --clear "$venv" >&2
    fi
    echo "Installing csimage${extra:+ and its $extra extra} in ${venv##*/}. This happens once." >&2
    (cd "$root" && "$python" -m pip install --quiet --disable-pip-version-check --prefer-binary "$@" \
        --editable ".${extra:+[$extra]}" >&2)
    "$python" -m compileall -q "$root/csimage" >&2  # As pip does for a package that is not editable.
    echo "$wanted" > "$stamp"
}
