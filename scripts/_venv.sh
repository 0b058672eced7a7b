# Sourced by the other scripts: sets $root and $venv, and makes the environment on first use.
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
venv=$root/.venv

wanted=$(cat "$root/pyproject.toml" "$root/constraints.txt" | cksum)
if [ "$(cat "$venv/installed" 2>/dev/null)" != "$wanted" ]; then
  python=${PYTHON:-python3}
  if ! "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))'; then
    echo "fas-grpo needs Python 3.11 or newer. Name one, as in: PYTHON=python3.12 $0" >&2
    exit 2
  fi
  echo "Installing into $venv (once; a few minutes)" >&2
  [ -x "$venv/bin/pip" ] || "$python" -m venv "$venv" >&2
  (cd "$root" && "$venv/bin/pip" install --quiet --constraint constraints.txt --editable '.[dev]' >&2)
  echo "$wanted" > "$venv/installed"
fi
