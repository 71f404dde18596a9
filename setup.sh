#!/usr/bin/env bash
# Sets metas up in .venv and registers it with MiniZinc.
#   ./setup.sh        then solves an example
#   ./setup.sh test   then runs the tests
set -euo pipefail
cd "$(dirname "$0")"

case "${1:-}" in
  "") package=. ;;
  test) package='.[dev]' ;;
  *) echo "usage: $0 [test]" >&2; exit 2 ;;
esac

missing=()
command -v minizinc >/dev/null || missing+=(minizinc)
python3 -c 'import ensurepip' 2>/dev/null || missing+=(python3-venv)
if [ ${#missing[@]} -gt 0 ]; then
  if ! command -v apt-get >/dev/null; then
    echo "$0: please install ${missing[*]} first" >&2
    exit 1
  fi
  as_root=()
  [ "$(id -u)" = 0 ] || as_root=(sudo)
  ${as_root[@]+"${as_root[@]}"} sh -c "apt-get update -q &&
    DEBIAN_FRONTEND=noninteractive apt-get install -qy --no-install-recommends ${missing[*]}"
fi

[ -x .venv/bin/pip ] || python3 -m venv .venv
.venv/bin/pip install --quiet --disable-pip-version-check --editable "$package"
.venv/bin/metas install

if [ "${1:-}" = test ]; then
  .venv/bin/pytest -q -n auto
else
  minizinc --solver metas examples/queens.mzn
fi
