#!/usr/bin/env bash
# Prints the path of the package: the command, both libraries, the headers and the LMDB library.
source tools/tasks/common.sh

need "${build_packages[@]}"
configure "$release"
build "$release"
stage=$(mktemp -d)
trap 'rm -rf "$stage"' EXIT
root=$stage/debian/coppice
umask 022
meson install -C "$release" --no-rebuild --strip --quiet --destdir "$root"
gzip -9n "$root"/usr/share/man/man1/*
install -D -m 644 -t "$root/usr/share/doc/coppice" README.md
cp -r docs "$root/usr/share/doc/coppice/"

mkdir "$root/DEBIAN"
echo 'Source: coppice' >"$stage/debian/control"
depends=$(cd "$stage" && dpkg-shlibdeps -O --ignore-missing-info --warnings=0 "$root/usr/bin/coppice" \
  "$root"/usr/lib/*/libcoppice.so.*.*)
version=$(PKG_CONFIG_PATH=$release/meson-private pkg-config --modversion coppice)
architecture=$(dpkg --print-architecture)
cat >"$root/DEBIAN/control" <<END
Package: coppice
Version: $version
Architecture: $architecture
Maintainer: The Coppice project
Section: database
Priority: optional
Depends: ${depends#*=}
Recommends: libxxhash-dev, liblmdb0
Description: embedded, ordered, transactional key-value store
 A copy-on-write B+tree in one memory-mapped file, shared between processes:
 the library, its headers, the coppice command, and LMDB's C interface.
END
echo 'activate-noawait ldconfig' >"$root/DEBIAN/triggers"
package=$PWD/.build/coppice_${version}_$architecture.deb
dpkg-deb --root-owner-group --build "$root" "$package" >&2
echo "$package"
