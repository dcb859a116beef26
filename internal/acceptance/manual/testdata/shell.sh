# The reader of a page. Any command that fails ends the script.
set -e -o pipefail
mount -t tmpfs run /run
ip link set lo up
kept=()

# The test is root already, and sudo would drop its PATH.
mkdir /run/bin && printf '#!/bin/sh\nexec "$@"\n' >/run/bin/sudo && chmod +x /run/bin/sudo
PATH=/run/bin:$PATH

save() { mkdir -p "$(dirname "$1")" && printf %s "$2" >"$1"; }

# run tries again for a minute, since a reader is slower than what has just been started.
run() {
	echo "\$ $1"
	local end=$((SECONDS + 60))
	until eval "$1" >/run/output 2>&1; do
		((SECONDS < end)) || { cat /run/output /run/terminal-*; exit 1; }
		sleep 0.3
	done
	head -n 30 /run/output
}

# keep starts a command in a process group of its own, and waits for its first word, if one comes soon.
keep() {
	echo "\$ $1"
	local log=/run/terminal-${#kept[@]} end=$((SECONDS + 5))
	setsid bash -o pipefail -c "$1" >"$log" 2>&1 &
	kept+=($!)
	until [[ -s $log ]] || ((SECONDS > end)); do sleep 0.1; done
}

# epilogue runs after a page's last command. A stage may replace it.
epilogue() { :; }

# end_all fails if a command that was to keep running has failed.
end_all() {
	for pid in "${kept[@]}"; do
		kill -0 "$pid" 2>/dev/null || wait "$pid" || { cat /run/terminal-*; exit 1; }
	done
	for pid in "${kept[@]}"; do
		kill -- "-$pid" 2>/dev/null || true
		while kill -0 -- "-$pid" 2>/dev/null; do sleep 0.1; done
	done
	kept=()
	rm -f /run/terminal-*
	[[ ! -d /run/trunkline/default ]] || trunkline lab down >/dev/null
}

