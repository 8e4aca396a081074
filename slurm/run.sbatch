#!/bin/bash
# One simulation, in as many jobs as it needs. From the folder that holds slurm/:
#
#     sbatch --ntasks=128 --time=04:00:00 slurm/run.sbatch CASE.toml OUT [--set KEY=VALUE]...
#
# A job inherits the modules loaded when it is submitted. BIDOMAIN names the program if it is not
# on PATH, and BIDOMAIN_LAUNCHER replaces srun, for example with "mpirun".
#
#SBATCH --job-name=bidomain
#SBATCH --ntasks=32
#SBATCH --time=01:00:00
#SBATCH --signal=B:USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append
set -u
# shellcheck source=slurm/job.sh
source slurm/job.sh || exit 2

case_file=${1:?give a case file and a folder for the results}
out=${2:?give a folder for the results}
bidomain=${BIDOMAIN:-bidomain}
# Ranks that stop for a checkpoint must not be killed, but none may outlive the others for long.
read -ra launcher <<<"${BIDOMAIN_LAUNCHER:-srun --kill-on-bad-exit=0 --wait=60}"

STOP_FILE=$out/.stop
supervise "${launcher[@]}" "$bidomain" run "$case_file" --out "$out" --restart \
    --stop-file "$STOP_FILE" "${@:3}"
status=$?
case $status in
0) "$bidomain" report "$out" ;;
"$STOPPED") carry_on "$@" ;;
*) exit "$status" ;;
esac
