# shellcheck shell=bash
# Functions for batch scripts that carry on in a new job when time runs out. A script that uses
# them asks for a warning with:  #SBATCH --signal=B:USR1@120

# The exit status of a run that stopped early and can go on.
readonly STOPPED=75

# Runs a command, passes SIGUSR1 on to it, and returns its exit status.
supervise() {
    local child status warned=false
    "$@" &
    child=$!
    trap 'warned=true; kill -USR1 "$child" 2>/dev/null' USR1
    # A signal interrupts `wait`, so wait again for as long as the command lives.
    while kill -0 "$child" 2>/dev/null; do wait "$child"; done
    wait "$child"
    status=$?
    trap '' USR1
    # A command that was still starting dies of the signal, with nothing lost.
    if $warned && [ "$status" -eq $((128 + $(kill -l USR1))) ]; then status=$STOPPED; fi
    return "$status"
}

# Submits the running script again, with the arguments given and the resources of this job. The
# count of jobs is bounded, so that a run that never advances cannot use up an account.
carry_on() {
    local left=$((${BIDOMAIN_MAX_JOBS:-50} - 1)) options pair variable
    if [ "$left" -le 0 ]; then
        echo "error: still unfinished after the last job allowed; submit it again to go on" >&2
        return "$STOPPED"
    fi
    options=(--dependency="afterany:$SLURM_JOB_ID"
        --time="$(squeue --noheader --jobs="$SLURM_JOB_ID" --format=%l)")
    for pair in job-name=JOB_NAME ntasks=NTASKS nodes=JOB_NUM_NODES partition=JOB_PARTITION \
        account=JOB_ACCOUNT qos=JOB_QOS reservation=JOB_RESERVATION constraint=JOB_CONSTRAINTS \
        ntasks-per-node=NTASKS_PER_NODE cpus-per-task=CPUS_PER_TASK mem=MEM_PER_NODE \
        mem-per-cpu=MEM_PER_CPU; do
        variable=SLURM_${pair#*=}
        [ -z "${!variable:-}" ] || options+=("--${pair%=*}=${!variable}")
    done
    echo "Stopped early; carrying on in a new job."
    # SBATCH_WAIT would make this job wait for the one that waits for it.
    env -u SBATCH_WAIT BIDOMAIN_MAX_JOBS="$left" sbatch "${options[@]}" "$0" "$@"
}
