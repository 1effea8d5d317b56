# Goes before the guide's commands, and does what a reader does without being told.
set -eEuo pipefail
exec 2>&1
trap 'echo "failed: $BASH_COMMAND"; tail -n 20 ./*.log' ERR
ip link set lo up

# The packages are installed, and the binary under test is built and on the path.
sudo() { [[ "$1 $2" == 'apt install' ]]; }
cargo() {
    case "$*" in
    'run -- '*) xcapd "${@:3}" ;;
    test | 'install '*) ;;
    *) false ;;
    esac
}

acknowledged() {
    curl -s http://127.0.0.1:9090/metrics | sed -n 's/^xcapd_notifies_acknowledged_total //p' || true
}

before_start() { acknowledged_before=$(acknowledged); }

has_started() {
    case $1 in
    'xcapd serve'*) curl -sf -o /dev/null http://127.0.0.1:9090/readyz ;;
    *kamailio*) [[ $(ss -Hltn 'sport = 5070') ]] ;;
    # A subscriber, which has started once it has acknowledged its first NOTIFY.
    *) [[ $(acknowledged) != "$acknowledged_before" ]] ;;
    esac
}

# A reader sees a background command start before typing the next.
await_start() {
    if [[ $1 == sipp* ]]; then sipp=$!; fi
    until has_started "$1"; do
        kill -0 $!
        sleep 0.1
    done
}

# SIPp exits 0 only if every check of its scenario passed.
await_sipp() { if [[ -v sipp ]]; then wait "$sipp"; fi; }
