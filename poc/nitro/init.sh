#!/bin/busybox sh
# Stands in for AWS's init, which needs the Nitro devices. Like it, this makes rootfs/ the root and
# runs the words in cmd with the settings in env, each one a line. It writes nothing into rootfs/.
set -eu
export PATH=/bin
/bin/busybox --install -s /bin

while IFS= read -r setting; do
    set -- "$@" "$setting"
done </env
set -- "$@" /bin/chroot /rootfs
while IFS= read -r word; do
    set -- "$@" "$word"
done </cmd

mount -o bind /rootfs /rootfs
mount -t devtmpfs devtmpfs /rootfs/dev
mount -t proc proc /rootfs/proc
mount -t sysfs sysfs /rootfs/sys
mount -t tmpfs -o nodev,nosuid,noexec tmpfs /rootfs/run
mount -t tmpfs -o nodev,nosuid,noexec tmpfs /rootfs/tmp

status=0
env -i "$@" || status=$?
echo "init: exited $status"
reboot -f
