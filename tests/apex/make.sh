#!/bin/sh
# Makes the images beside this script, so that `cargo test` needs no tools for file systems.
# It needs dexveil, zip, mkfs.ext4 and mkfs.erofs.
set -eu
here=$(cd "$(dirname "$0")" && pwd)
work=$(mktemp -d)
trap 'rm -r "$work"' EXIT
cd "$work"
mkdir -p empty root/javalib root/app/App root/etc/classpaths

dex() {
    printf '.class public L%s;\n.super Ljava/lang/Object;\n.field public f:I\n' "$1" >class.smali
    dexveil assemble --quiet class.smali -o "$2"
}
dex module/Api classes.dex
dex module/Second classes2.dex
# Zeros make a hole in ext4, and give erofs something to compress.
head -c 20000 /dev/zero >padding
zip -qX0 root/javalib/framework-module.jar classes.dex padding classes2.dex
dex module/Service classes.dex
zip -qX root/javalib/service-module.jar classes.dex
dex module/Plugin root/etc/plugin.dex
cp "$here/../../examples/app.apk" root/app/App/App.apk
ln -s /system/framework/ext.jar root/javalib/link.jar
# Version 5 of com.android.module, whose first jar is on the boot class path.
printf '\n\022com.android.module\020\005' >root/apex_manifest.pb
printf '\n\071\n\065/apex/com.android.module/javalib/framework-module.jar\020\001' \
    >root/etc/classpaths/bootclasspath.pb

mkfs.ext4 -q -b 1024 -N 32 -O ^has_journal,^resize_inode -d root ext4.img 96 >/dev/null
mkfs.erofs --quiet -zlz4hc -T0 --all-root erofs.img root
mkfs.erofs --quiet -T0 --all-root empty.img empty
for image in *.img; do
    gzip -9n <"$image" >"$here/$image.gz"
done
