#!/bin/bash
# Twenty power cuts under busy jobs: the database opens whole, and nothing starts twice. A cut loses
# all that the kernel had not written; a disk that loses its own cache is not emulated.
# shellcheck source=/dev/null disable=SC2317,SC2016
. ./trial.bash || exit 2

CUTS=20
STARTS_PER_BOOT=25
STATE=/var/lib/polycron
# On the second disk, so that syncing it does not sync the daemon's state too.
WITNESS=/witness/starts

prepare() {
    mkfs.ext4 -qF /dev/vdb
    mkdir /witness
    mount -o sync /dev/vdb /witness
    install -m 666 /dev/null $WITNESS
    install -m 755 /dev/stdin /usr/bin/note <<END
#!/bin/sh
echo "\$POLYCRON_JOB \$POLYCRON_SCHEDULED \$POLYCRON_ATTEMPT \$POLYCRON_RUN" >>$WITNESS
END
    useradd -m ada
    install_packages polycron polycron-cron
    systemctl --quiet disable polycron
    printf '[daemon]\nhistory = 10000\n' >/etc/polycron/polycron.conf.d/history.conf
    load_jobs busy <<END
command = note
[tick]
schedule = every 1s
overlap  = allow
[owed]
schedule = every 5s
catch-up = all
[retried]
schedule    = every 3s
command     = note; false
retries     = 2
retry-delay = 1s
[dump]
schedule = every 2s
[upload]
after = dump
[again]
after-last = 1s
[left]
schedule = every 2s
lock     = disk
command  = note; mkdir /run/held || echo overlap >>/witness/faults; sleep 1; rmdir /run/held
[right]
schedule = every 3s
lock     = disk
command  = note; mkdir /run/held || echo overlap >>/witness/faults; sleep 1; rmdir /run/held
[confined]
schedule  = every 10s
tasks-max = 10
END
    printf 'MAILTO=""\n*/2 * * * * * * note\n' | runuser -u ada -- crontab -
    printf 'MAILTO=""\n*/3 * * * * * * root note\n' >/etc/cron.d/busy
    polycron reload >/dev/null
    sync
}

# The daemon is not enabled, so that no job starts before the witness is there.
resume() {
    mount -o sync /dev/vdb /witness
    systemctl start polycron
}

is_whole() {
    [ "$(sqlite3 -readonly $STATE/polycron.db '.timeout 60000' 'PRAGMA integrity_check')" = ok ] &&
        [ -z "$(find $STATE -name '*damaged*')" ]
}

cut_the_power() {
    local wanted=$(($(wc -l <$WITNESS) + STARTS_PER_BOOT))
    is_busy() { [ "$(wc -l <$WITNESS)" -ge "$wanted" ]; }
    await is_busy || echo "idle in boot $BOOT" >>/witness/faults
    sleep "0.$RANDOM"
    echo b >/proc/sysrq-trigger
    sleep infinity
}

judge() {
    cp $WITNESS starts
    echo "        $(wc -l <starts) starts of $(cut -d' ' -f1 starts | sort -u | wc -l) jobs"
    same "the database opened whole each time, and no lock had two holders" "" "$(cat /witness/faults 2>/dev/null)"
    same "every job ran" 11 "$(cut -d' ' -f1 starts | sort -u | wc -l)"
    same "no event started twice" "" "$(cut -d' ' -f1-3 starts | sort | uniq -d)"
    same "no run's id was given twice" "" "$(cut -d' ' -f4 starts | sort | uniq -d)"
    check "the follower ran no more often than its leader" \
        test "$(grep -c '^upload ' starts)" -le "$(grep -c '^dump ' starts)"
    unknown() {
        polycron history -n 10000 --json >history.json
        jq -r '.runs[] | select(.result != "missed" and .result != "skipped") | .id' history.json |
            sort | comm -13 - <(cut -d' ' -f4 starts | sort)
    }
    all_are_known() { [ -z "$(unknown)" ]; }
    await all_are_known
    same "every start is in the history" "" "$(unknown)"
    check "the cuts did hit runs" test "$(jq '[.runs[] | select(.result == "lost")] | length' history.json)" -ge $((CUTS / 2))
}

if [ "$BOOT" = 1 ]; then
    prepare
else
    resume
    is_whole || echo "damaged in boot $BOOT" >>/witness/faults
fi
[ "$BOOT" -gt $CUTS ] || cut_the_power
judge
finish
