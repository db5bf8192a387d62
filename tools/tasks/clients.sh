#!/usr/bin/env bash
# Runs Debian's LMDB programs on LMDB and on Coppice, and compares. Arguments go to pytest.
source tools/tasks/common.sh

programs=(slapd ldap-utils pdns-server pdns-backend-lmdb knot-resolver knot knot-dnsutils postfix
  postfix-lmdb php8.2-cli php8.2-dba cfengine3 libpromises3 bind9 bind9-utils dnsdist ldb-tools libldb2
  python3-lmdb liblmdb-file-perl ncbi-blast+ openssh-server openssh-client)
# Debian 12's 389 Directory Server has no LMDB back end, so it comes from Debian 13, with the libraries
# that it loads. Its own package would bring in systemd and Python too.
newer_program=389-ds-base
newer_libraries=(389-ds-base-libs libcrypt1 libdb5.3t64 libicu76 liblmdb0 libpam0g libstdc++6 libsystemd0)
clients=$PWD/.build/clients

# Runs apt-get with package lists of its own and no hooks. So it needs no privileges, and changes
# nothing outside $clients.
apt_get() { apt-get -qq -c "$clients/apt/apt.conf" "$@" >&2; }

start_apt() {
  mkdir -p "$clients"/apt/{lists,archives}/partial
  cat >"$clients/apt/apt.conf" <<END
#clear APT::Update;
#clear Acquire::IndexTargets::deb::DEP-11;
Dir::State::Lists "$clients/apt/lists";
Dir::Cache "$clients/apt";
Dir::Cache::Archives "$clients/apt/archives";
Debug::NoLocking "true";
Acquire::Languages "none";
Acquire::Retries "3";
END
}

# Unpacks what apt has downloaded into the folder $1.
extract() {
  local package
  for package in "$clients"/apt/archives/*.deb; do
    dpkg-deb --extract "$package" "$1"
    dpkg-deb --show "$package"
  done >>"$clients/versions"
  rm -rf "$clients/apt"
}

# Unpacks the programs, and those of their dependencies that are not installed, into $clients/root.
# Installing them would start their services.
unpack() {
  echo "Unpacking these Debian packages under .build/clients: ${programs[*]} $newer_program" >&2
  rm -rf "$clients"
  start_apt
  apt_get update
  apt_get install --download-only --reinstall --no-install-recommends "${programs[@]}"
  local mirror
  # shellcheck disable=SC2016 # apt expands it.
  mirror=$(apt-get -c "$clients/apt/apt.conf" indextargets --format '$(REPO_URI)' \
    'Origin: Debian' 'Codename: bookworm' | sed -n 1p)
  extract "$clients/root"
  # Debian 12's /lib is a link to /usr/lib, but some packages still name it.
  [[ ! -d $clients/root/lib ]] || cp -al "$clients/root/lib" "$clients/root/usr"
  rm -rf "$clients/root/lib"
  unpack_newer "$mirror"
}

# Unpacks Debian 13's packages from the mirror $1 into $clients/root/trixie.
unpack_newer() {
  local folder
  start_apt
  echo "deb [signed-by=/usr/share/keyrings/debian-archive-keyring.gpg] $1 trixie main" \
    >"$clients/apt/sources.list"
  touch "$clients/apt/status"
  cat >>"$clients/apt/apt.conf" <<END
Dir::Etc::SourceList "$clients/apt/sources.list";
Dir::Etc::SourceParts "-";
Dir::State::Status "$clients/apt/status";
END
  apt_get update
  apt_get install --download-only --no-install-recommends "${newer_libraries[@]}"
  (cd "$clients/apt/archives" && apt_get download "$newer_program")
  extract "$clients/root/trixie"
  # The server has the paths of its plugins and schemas compiled in.
  for folder in "$clients"/root/trixie/usr/{share,lib/*}/dirsrv; do
    mv "$folder" "$clients/root/${folder#"$clients/root/trixie/"}"
  done
}

need "${build_packages[@]}" python3-pytest iproute2 mount
configure_checked
build "$checked" tools/coppice/coppice lib/lmdb/liblmdb.so.0.0.0

# What has to be unpacked depends on what is installed.
wanted=$({ cat tools/tasks/clients.sh && dpkg-query -W -f '${Package} ${Version} ${Status}\n'; } | sha256sum)
if [[ ! -f $clients/stamp || $(<"$clients/stamp") != "$wanted" ]]; then
  unpack
  echo "$wanted" >"$clients/stamp"
fi

export COPPICE_BUILD=$checked COPPICE_CLIENTS=$clients/root
work=$(mktemp -d)
bash tests/clients/isolate.sh "${pytest[@]}" --basetemp="$work" tests/clients "$@" || {
  echo "The stores, logs and transcripts are kept in $work." >&2
  exit 1
}
rm -rf "$work"
