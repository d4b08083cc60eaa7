#!/bin/sh
# Thresholds of the planar and colour codes, as in docs/studies.md. It starts afresh.
set -e
out=${1:-examples/thresholds.csv}
rm -f "$out"
simulate() { tncontract simulate --decoder auto --seed 1 --quiet --out "$out" "$@" > /dev/null; }

simulate --code planar -d 7 11 15 --noise depolarizing -p 0.17 0.18 0.19 0.20 0.21 --max-shots 6000
simulate --code planar -d 7 11 15 --noise bit_flip -p 0.095 0.1025 0.11 0.1175 0.125 --max-shots 10000
simulate --code color -d 7 11 15 --noise bit_flip -p 0.095 0.1025 0.11 0.1175 0.125 --max-shots 10000
simulate --code color -d 7 11 --noise bit_flip -p 0.095 0.1025 0.11 0.1175 0.125 --max-shots 20000
tncontract threshold "$out"
