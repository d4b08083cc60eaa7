#!/bin/sh
# Measures every published figure afresh, and updates the manual. Leave the machine idle meanwhile.
#     ./run sh benchmarks/all.sh FOLDER        docs/performance.md says what the folder holds
set -e
data=$(cd "${1:?give the folder of public data}" && pwd)
cd "$(dirname "$0")/.."
python benchmarks/machine.py  # fails if a peer is missing

for script in circuits distances ldpc_codes lab priors live accuracy graphs norms error_bars confidence; do
    python benchmarks/$script.py --data "$data"
done
rm -f benchmarks/rare-rates.csv benchmarks/gross-*.csv examples/paper/*.csv
python benchmarks/rare.py --data "$data"
python benchmarks/gross_rates.py --data "$data"
sh examples/thresholds.sh
python examples/reproduce_paper.py
python benchmarks/combine.py benchmarks/*.csv examples/thresholds.csv examples/paper/counts.csv examples/paper/rates.csv
python benchmarks/studies.py
python benchmarks/publish.py
