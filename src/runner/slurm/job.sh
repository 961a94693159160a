# The lines above name the trial's folder and this attempt. All else comes from files in that folder, as data.
cd "$bopt_folder" || exit
# The folder may since have gone to another attempt, or to another study.
grep -qF "$bopt_name" slurm.json || exit 0
# Of two jobs for one trial only the first runs. A requeued job keeps its id, and so its claim.
(set -C; echo "$SLURM_JOB_ID" > slurm.id) 2> /dev/null || [ "$(cat slurm.id)" = "$SLURM_JOB_ID" ] || exit 0
bopt_exit=slurm.$bopt_name.exit
rm -f "$bopt_exit" slurm.absent slurm.failure slurm.untidy slurm.result.* usage.json

# What a program does after Slurm has told it to end is not a result.
bopt_told=0
trap 'bopt_told=1' TERM
# A warning from --signal=B:... is no reason to lose one.
trap : HUP INT QUIT USR1 USR2 ALRM URG XCPU

# Found before the config's own PATH applies.
bopt_timeout=$(command -v timeout)

# Each line of a call is a kind and a word, in which \n, \r and \\ stand for those characters.
bopt_decode() {
    bopt_kind=${1%% *} bopt_word=${1#* }
    case $bopt_word in *\\*) bopt_word=$(printf '%b.' "$bopt_word"); bopt_word=${bopt_word%.} ;; esac
}

# Says why a program cannot be started, if it cannot.
bopt_fault() {
    bopt_path=$(command -v -- "$1") || { echo absent; return; }
    case $bopt_path in */*) ;; *) return ;; esac
    [ -x "$bopt_path" ] && [ -f "$bopt_path" ] || { echo unexecutable; return; }
    IFS= read -r bopt_line < "$bopt_path"
    case $bopt_line in
        '#!'*"$(printf '\r')") echo crlf ;;
        '#!'*) set -f; set -- ${bopt_line#??}; [ -x "$1" ] || echo interpreter ;;
    esac
}

# Replaces the shell with the call in a file.
bopt_become() {
    bopt_file=$bopt_folder/$1 bopt_input=/dev/null
    # `timeout` will lead a group under this process's id.
    /bin/sh -c 'echo $PPID' > "$bopt_file.pid"
    set --
    while IFS= read -r bopt_line; do
        bopt_decode "$bopt_line"
        case $bopt_kind in
            in) cd "$bopt_word" || exit ;;
            set) export "$bopt_word" ;;
            unset) unset "$bopt_word" ;;
            stdin) bopt_input=$bopt_word ;;
            word) set -- "$@" "$bopt_word" ;;
        esac
    done < "$bopt_file"
    bopt_cause=$(bopt_fault "$1" 2> /dev/null)
    [ -z "$bopt_cause" ] || { printf '%s %s' "$bopt_cause" "$1" > "$bopt_folder/slurm.absent"; exit 127; }
    [ "$bopt_limit" = inf ] || set -- "$bopt_timeout" -k "$bopt_grace" "$bopt_limit" "$@"
    exec "$@" < "$bopt_input"
}

# `timeout` returns as soon as a wrapper script has died, but the grace belongs to the whole group.
bopt_outwait() {
    read -r bopt_group < "$1.pid"
    bopt_left=$((bopt_grace * 10))
    while [ $((bopt_left -= 1)) -gt 0 ] && kill -s 0 -- "-$bopt_group"; do sleep 0.1; done
    kill -s KILL -- "-$bopt_group"
} 2> /dev/null

# Runs a stage with a limit: inf is none, and 0 is none but in a group of its own.
bopt_stage() {
    bopt_limit=$2
    bopt_become "slurm.$1" > "$1.log" 2>&1
}

# Runs a build or a setup with its limit, and notes how it failed.
bopt_step() {
    bopt_step_began=$(date +%s)
    (bopt_stage "$1" "$2")
    bopt_status=$?
    [ "$bopt_status" != 0 ] || return 0
    echo "$1" > slurm.failure
    case $2:$bopt_status in
        inf:*) ;;
        *:124 | *:137)
            [ $(($(date +%s) - bopt_step_began)) -lt "${2%.*}" ] || echo "$1 late" > slurm.failure
            bopt_outwait "slurm.$1" ;;
    esac
    return 1
}

# Copies what a folder holds into the trial's.
bopt_take() {
    cp -a --reflink=auto --remove-destination -- "$1/." . || { echo copy > slurm.failure; return 1; }
}

# Stores a copy of the build before a run can change it. Of two jobs that do so at once, the first wins.
bopt_store() {
    bopt_draft=$bopt_built.$bopt_name
    mkdir -p "$bopt_draft" &&
        cp -a --reflink=auto . "$bopt_draft" &&
        rm -rf "$bopt_draft"/slurm.* "$bopt_draft/build.log" "$bopt_draft/parameters.json" &&
        mv -T "$bopt_draft" "$bopt_built"
    rm -rf "$bopt_draft"
} 2> /dev/null

bopt_build() {
    if [ -d "$bopt_built" ]; then
        bopt_take "$bopt_built" || return
    else
        bopt_take slurm.before && bopt_step build "$bopt_build_limit" || return
        # A requeued job builds among what its first run has left, which is not for others.
        [ -z "$bopt_built" ] || [ -e stdout ] || bopt_store
    fi
    bopt_take slurm.after
}

bopt_service_ended() {
    wait "$bopt_service"
    echo "ended $?" > slurm.failure
}

# Prints the size of each result. Before a teardown it also gives each file a second name, under which it is read.
bopt_results() {
    bopt_index=0
    while IFS= read -r bopt_line; do
        bopt_decode "$bopt_line"
        [ "$bopt_kind" = result ] || continue
        wc -c < "$bopt_word" || echo 0
        case " $bopt_saved " in
            *" $bopt_index "*) ln -fL "$bopt_word" "slurm.result.$bopt_index" || cp "$bopt_word" "slurm.result.$bopt_index" ;;
        esac
        bopt_index=$((bopt_index + 1))
    done < slurm.call
} 2> /dev/null

bopt_serve() {
    bopt_stage service 0 &
    bopt_service=$! bopt_until=$(($(date +%s) + bopt_patience))
    while sleep 0.1; do
        kill -s 0 "$bopt_service" 2> /dev/null || { bopt_service_ended; return 1; }
        [ "$(date +%s)" -le "$bopt_until" ] || { echo late > slurm.failure; return 1; }
        (bopt_stage ready "$bopt_patience") && return
        [ ! -f slurm.absent ] || return 1
    done
    return 1
}

bopt_status=1 bopt_began=0 bopt_ended=0 bopt_service= bopt_is_built=
if { [ ! -f slurm.build ] || bopt_build; } && bopt_is_built=1 &&
    { [ ! -f slurm.setup ] || bopt_step setup "$bopt_setup_limit"; } &&
    { [ ! -f slurm.service ] || bopt_serve; }
then
    bopt_began=$(date +%s.%N)
    (bopt_become slurm.call) > stdout 2> stderr
    bopt_status=$?
    bopt_ended=$(date +%s.%N)
fi
if [ -n "$bopt_service" ]; then
    kill -s 0 "$bopt_service" || [ -f slurm.failure ] || bopt_service_ended
    kill -s TERM -- "-$bopt_service"
    bopt_outwait slurm.service
fi 2> /dev/null
[ ! -f slurm.absent ] || bopt_status=127
[ "$bopt_status" != 124 ] || [ "$bopt_limit" = inf ] || [ "$bopt_began" = 0 ] || bopt_outwait slurm.call
bopt_sizes=$(bopt_results)
if [ -f slurm.teardown ] && [ -n "$bopt_is_built" ]; then
    (bopt_stage teardown "$bopt_teardown_limit") || echo $? > slurm.untidy
fi
{
    echo "$bopt_status $bopt_limit $bopt_began $bopt_ended"
    echo "$bopt_sizes"
    [ "$bopt_told" = 0 ] || echo told
} > "$bopt_exit.new" && mv "$bopt_exit.new" "$bopt_exit"
[ "$bopt_told" = 0 ] || exit 143
[ ! -f slurm.failure ] || exit 1
case " $bopt_success " in *" $bopt_status "*) exit 0 ;; esac
exit "$bopt_status"
