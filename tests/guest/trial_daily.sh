#!/bin/bash
# A script in /etc/cron.daily runs exactly once a day, across the switch and the way back.
# shellcheck source=/dev/null disable=SC2317
. ./trial.bash || exit 2

LOG=/srv/daily.log
day=0

# boot_at TIME SERVICE...: the next day, after the machine was off.
boot_at() {
    systemctl stop "${@:2}"
    day=$((day + 1))
    date -s "2031-03-$day $1" >/dev/null
    systemctl start "${@:2}"
}

has_run_today() {
    grep -qx "$day" $LOG && ! pgrep -x run-parts
}

# Whoever would run it a second time has its chance at 06:25, and after that.
ran_once() {
    await has_run_today
    sleep 5
    same "$1" "$(seq $day)" "$(cat $LOG)"
}

switch() {
    apt_install ./polycron_*.deb ./polycron-cron_*.deb
}

printf '#!/bin/sh\ndate +%%-d >>%s\n' $LOG >/etc/cron.daily/zz-log
printf '#!/bin/sh\nexit 3\n' >/etc/cron.daily/fails
chmod +x /etc/cron.daily/{zz-log,fails}
systemctl enable --quiet cron

boot_at 06:24:55 cron
ran_once "without anacron: cron"
switch
ran_once "not again after the switch"
boot_at 06:24:50 polycron
ran_once "polycron, at 06:25"
same "each script has its own result" "failed|3 ok|0" \
    "$(last_run cron.daily.fails result exit_code) $(last_run cron.daily.zz-log result exit_code)"
boot_at 09:00 polycron
ran_once "on a machine that was off at 06:25"
apt_install /debs/cron_*.deb
ran_once "not again after going back"
boot_at 06:24:55 cron polycron
ran_once "cron, the next day"

# anacron has no timestamp yet, so it is installed on a day when cron has not had its turn.
boot_at 09:00 cron polycron
echo exit 101 >/usr/sbin/policy-rc.d && chmod +x /usr/sbin/policy-rc.d
apt_install /debs/anacron_*.deb
rm /usr/sbin/policy-rc.d
sed -i -E 's/^(\S+)\t[0-9]+\t/\1\t0\t/' /etc/anacrontab
systemctl start anacron anacron.timer
ran_once "with anacron: anacron"
switch
same "anacron is gone" "" "$(command -v anacron)"
ran_once "not again after the switch"
boot_at 09:00 polycron
ran_once "polycron, on a machine that was off at 06:25"
same "the timestamp is current" "$(date +%Y%m%d)" "$(cat /var/spool/anacron/cron.daily)"
same "a failing script is seen" "failed|$(date +%F)" "$(last_run cron.daily.fails result 'started[:10]')"
boot_at 06:24:30 polycron
is_past_0625() { (($(date +%-H%M) > 624)); }
await is_past_0625
ran_once "on a machine that is on at 06:25"
apt_install /debs/cron_*.deb /debs/anacron_*.deb
systemctl start anacron
ran_once "not again after going back"
boot_at 09:00 anacron anacron.timer cron polycron
ran_once "anacron, the next day"

systemctl stop anacron.timer
boot_at 05:00 cron polycron
switch
ran_once "a switch before anacron's turn"
finish
