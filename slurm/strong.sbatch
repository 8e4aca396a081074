#!/bin/bash
# A strong-scaling campaign (one problem on more and more ranks) in one allocation, so
# that every point is timed on the same nodes. From the folder that holds slurm/:
#
#     sbatch slurm/strong.sbatch [CAMPAIGN.toml [OUT]]
#
# Ask for as many tasks as the largest point has ranks. `bidomain campaign submit` makes a job of
# each point instead, which leaves no node idle.
#
#SBATCH --job-name=bidomain-strong
#SBATCH --ntasks=1024
#SBATCH --exclusive
#SBATCH --time=01:00:00
#SBATCH --signal=B:USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append
set -u
# shellcheck source=slurm/job.sh
source slurm/job.sh || exit 2

supervise "${BIDOMAIN:-bidomain}" campaign run "${1:-configs/campaigns/strong-scaling.toml}" \
    --out "${2:-results/strong-scaling-full}" --size full --site "${BIDOMAIN_SITE:-slurm/site.toml}"
status=$?
if [ "$status" -eq "$STOPPED" ]; then carry_on "$@"; else exit "$status"; fi
