#!/busybox sh
# The QEMU guest's first process: mount the host's files, and hand over to init.py.
# The kernel passes `python=` in the environment, and what follows `--` as arguments.
set -e
for module in /*.ko; do /busybox insmod "$module"; done
/busybox mkdir /host
/busybox mount -t 9p -o ro,trans=virtio,version=9p2000.L,msize=512000,cache=loose host /host
exec /busybox switch_root /host "$python" "$@"
