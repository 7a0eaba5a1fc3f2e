#!/bin/sh
# The wheel, and the last commit as a git URL, each install into a clean environment and run the main job.
set -eu
checkout=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

${PYTHON:-python3} -m venv builder
builder/bin/pip install -q build
builder/bin/python -m build --outdir dist "$checkout" >/dev/null  # the wheel is built from the source archive

for source in "$scratch"/dist/*.whl "git+file://$checkout"; do
    rm -rf clean bkrige-examples
    ${PYTHON:-python3} -m venv clean
    clean/bin/pip install -q "$source"
    clean/bin/bkrige --version
    clean/bin/python -c "from bkrige import fit"
    clean/bin/bkrige examples
    clean/bin/bkrige run bkrige-examples/configs/demo.yaml --quiet >/dev/null
    grep -q "data:image/png" bkrige-examples/configs/runs/demo/report.html
    echo "ok: $source"
done
