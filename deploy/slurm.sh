#!/usr/bin/env bash
#SBATCH --job-name=saddlenet
#
# One task for each agent, and the coordinator in the batch step. `saddlenet` must be on every node's PATH, and
# the working directory must be shared between the nodes.
#
#   sbatch --ntasks=30 deploy/slurm.sh examples/qcqp.toml
#
# Set COORDINATOR_HOST if the other nodes do not know the first by its `hostname`, and PORT if 7700 is taken.
set -euo pipefail

experiment=${1:?give the experiment file}
port=${PORT:-7700}
export SADDLENET_CREDENTIAL=$PWD/.saddlenet-$SLURM_JOB_ID.pem

agents=
clean_up() {
  rm -f "$SADDLENET_CREDENTIAL"
  # srun may have ended already, which must not change the job's exit code.
  [ -z "$agents" ] || kill "$agents" 2>/dev/null || true
}
trap clean_up EXIT

saddlenet check "$experiment"
saddlenet keygen --out "$SADDLENET_CREDENTIAL"
srun saddlenet agent --coordinator "${COORDINATOR_HOST:-$(hostname)}:$port" &
agents=$!

saddlenet run "$experiment" --out "runs/slurm-$SLURM_JOB_ID" --listen "0.0.0.0:$port"
