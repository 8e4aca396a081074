# shellcheck shell=bash
# Functions for batch scripts that carry on in a new job when time runs out. A script that uses
# them asks for a warning with:  #SBATCH --signal=B:USR1@120

# The exit status of a run that stopped early and can go on.
readonly STOPPED=75

# Asks a process to stop at a checkpoint: by making STOP_FILE if that is set, as not every launcher
# passes a signal on, and else by SIGUSR1.
ask_to_stop() {
    if [ -z "${STOP_FILE:-}" ] || ! { mkdir -p -- "$(dirname -- "$STOP_FILE")" && : >>"$STOP_FILE"; }; then
        kill -USR1 "$1" 2>/dev/null
    fi
}

# Runs a command, asks it to stop on SIGUSR1, and returns its exit status.
supervise() {
    local child status warned=false
    [ -z "${STOP_FILE:-}" ] || rm -f -- "$STOP_FILE"
    "$@" &
    child=$!
    trap 'warned=true; ask_to_stop "$child"' USR1
    # A signal interrupts `wait`, so wait again for as long as the command lives.
    while kill -0 "$child" 2>/dev/null; do wait "$child"; done
    wait "$child"
    status=$?
    trap '' USR1
    [ -z "${STOP_FILE:-}" ] || rm -f -- "$STOP_FILE"
    # A command that was still starting dies of the signal, with nothing lost.
    if $warned && [ "$status" -eq $((128 + $(kill -l USR1))) ]; then status=$STOPPED; fi
    return "$status"
}

# Submits the running script again, with the arguments given and the resources of this job. The
# count of jobs is bounded, so that a run that never advances cannot use up an account.
carry_on() {
    local left=$((${BIDOMAIN_MAX_JOBS:-50} - ${SLURM_RESTART_COUNT:-0} - 1)) options pair variable features
    if [ "$left" -le 0 ]; then
        echo "error: still unfinished after the last job allowed; submit it again to go on" >&2
        return "$STOPPED"
    fi
    options=(--dependency="afterany:$SLURM_JOB_ID"
        --time="$(squeue --noheader --jobs="$SLURM_JOB_ID" --format=%l)")
    for pair in job-name=JOB_NAME ntasks=NTASKS nodes=JOB_NUM_NODES partition=JOB_PARTITION \
        account=JOB_ACCOUNT qos=JOB_QOS reservation=JOB_RESERVATION \
        ntasks-per-node=NTASKS_PER_NODE cpus-per-task=CPUS_PER_TASK mem=MEM_PER_NODE \
        mem-per-cpu=MEM_PER_CPU; do
        variable=SLURM_${pair#*=}
        [ -z "${!variable:-}" ] || options+=("--${pair%=*}=${!variable}")
    done
    # No variable tells a job its constraint.
    features=$(squeue --noheader --jobs="$SLURM_JOB_ID" --format=%f)
    [ "${features:-(null)}" = "(null)" ] || options+=(--constraint="$features")
    echo "Stopped early; carrying on in a new job."
    # SBATCH_WAIT would make this job wait for the one that waits for it.
    env -u SBATCH_WAIT -u SLURM_RESTART_COUNT BIDOMAIN_MAX_JOBS="$left" \
        sbatch "${options[@]}" "$0" "$@" && return
    # At a limit on submitted jobs this one still counts, but it may take its own place.
    echo "No new job was accepted; putting this one back in the queue."
    scontrol requeue "$SLURM_JOB_ID" && return
    echo "error: the run is unfinished, and no job follows; submit it again to go on" >&2
    return "$STOPPED"
}
