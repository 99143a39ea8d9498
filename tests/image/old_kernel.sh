#!/usr/bin/env bash
# Runs pytest on Debian 12's own kernel, under qemu, with this machine's files read-only. Only `make test-old-kernel`
# runs this. It needs root, and Debian 12 with qemu-system-x86, busybox-static and cpio.
set -euo pipefail
work=$PWD/build/old-kernel
mkdir -p "$work"

if [ ! -d "$work/kernel" ]; then
    package=$(apt-cache depends linux-image-amd64 | grep -om1 'linux-image-6\.1[^ ]*')
    (cd "$work" && apt-get download "$package" && dpkg-deb --extract "$package"_*.deb kernel)
fi

rm -rf "$work/initrd"
mkdir -p "$work"/initrd/{bin,host}
cp "$(command -v busybox)" "$work/initrd/bin/"
modules="virtio_ring virtio virtio_pci_legacy_dev virtio_pci_modern_dev virtio_pci netfs fscache 9pnet 9pnet_virtio 9p"
for module in $modules; do
    find "$work/kernel" -name "$module.ko" -exec cp {} "$work/initrd/" \;
done

# Landlock ties its rules to inodes, which 9p keeps only if it caches. switch_root, unlike chroot, lets a test make
# user namespaces.
cat >"$work/initrd/init" <<END
#!/bin/busybox sh
/bin/busybox --install /bin
for module in $modules; do insmod /\$module.ko; done
mount -t 9p -o ro,cache=loose,msize=512000 host /host
mount -t proc proc /host/proc
mount -t sysfs sys /host/sys
mount -t devtmpfs dev /host/dev
mount -t tmpfs tmp /host/tmp
mkdir /host/dev/pts && mount -t devpts -o ptmxmode=666 pts /host/dev/pts
ln -s /proc/self/fd /host/dev/fd
cp /bin/busybox /host/tmp/
ip link set lo up
exec switch_root /host /bin/sh -c 'cd $PWD; uname -r; export PATH="$PATH" HOME=/tmp/home LANG=C.UTF-8 CI=true
    $(printf '%q ' "$@") -p no:cacheprovider --color=no --timeout 1200; echo "status \$?"; /tmp/busybox poweroff -f'
END
chmod +x "$work/initrd/init"
(cd "$work/initrd" && find . | cpio --quiet --create --format newc) >"$work/initrd.cpio"

qemu-system-x86_64 -accel tcg -cpu Haswell -smp 2 -m 4G -nographic -no-reboot -nic none \
    -kernel "$work"/kernel/boot/vmlinuz-* -initrd "$work/initrd.cpio" -append "console=ttyS0 quiet panic=-1" \
    -virtfs local,path=/,mount_tag=host,security_model=none,readonly=on,multidevs=remap </dev/null | tee "$work/log"
grep -q '^status 0' "$work/log"
