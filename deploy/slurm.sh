#!/usr/bin/env bash
#SBATCH --job-name=saddlenet
#
# One task for each agent, and the coordinator in the batch step. `saddlenet` must be on every node's PATH, and
# the working directory must be shared between the nodes.
#
#   sbatch --ntasks=30 deploy/slurm.sh examples/qcqp.toml
set -euo pipefail

experiment=${1:?give the experiment file}
port=${PORT:-7700}
export SADDLENET_CREDENTIAL=$PWD/.saddlenet-$SLURM_JOB_ID.pem

saddlenet check "$experiment"
saddlenet keygen --out "$SADDLENET_CREDENTIAL"
srun saddlenet agent --coordinator "$(hostname):$port" &
agents=$!
trap 'kill "$agents"; rm -f "$SADDLENET_CREDENTIAL"' EXIT

saddlenet run "$experiment" --out "runs/slurm-$SLURM_JOB_ID" --listen "0.0.0.0:$port"
