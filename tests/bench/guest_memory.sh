#!/bin/bash
# The memory of Debian's cron and then of polycron, as services with 1,000 idle crontab lines. Here
# they share libraries with systemd, as on a server. It runs only in the guest:
#
#     tests/guest/boot tests/bench/guest_memory.sh build-package/*.deb
# shellcheck source=/dev/null
. ./trial.bash || exit 2

# show NAME: a shared page counts by its share, so the figures of its processes can be added up.
show() {
    pgrep "^$1" | xargs -I PID cat /proc/PID/smaps_rollup | awk -v name="$1" '
        /^Pss:/ { all += $2 }
        /^Anonymous:/ { private += $2 }
        END { printf "%s: %d KiB PSS; %d KiB are anonymous\n", name, all, private }'
}

seq -f "0 0 1 $((($(date +%-m) + 5) % 12 + 1)) * nobody true %g" 1000 >/etc/cron.d/idle
systemctl restart cron
await grep -q sleep "/proc/$(systemctl show -P MainPID cron)/wchan" || exit 1
show cron

apt_install ./polycron*.deb
await eval 'polycron list | grep -c idle | grep -qx 1000' || exit 1
sleep 30 # it stores the jobs after it is ready
show polycron
