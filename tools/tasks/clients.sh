#!/usr/bin/env bash
# Runs Debian's LMDB programs on LMDB and on Coppice, and compares. Arguments go to pytest.
source tools/tasks/common.sh

programs=(slapd ldap-utils pdns-server pdns-backend-lmdb knot-resolver knot knot-dnsutils postfix
  postfix-lmdb php8.2-cli php8.2-dba cfengine3 libpromises3 bind9 bind9-utils dnsdist ldb-tools libldb2
  python3-lmdb liblmdb-file-perl ncbi-blast+ openssh-server openssh-client)
clients=$PWD/.build/clients

# Unpacks the programs, and those of their dependencies that are not installed, into $clients/root.
# Installing them would start their services. apt gets package lists of its own and runs no hooks, so
# this needs no privileges and changes nothing outside the folder.
unpack() {
  local apt=(apt-get -qq -c "$clients/apt/apt.conf") package
  echo "Unpacking these Debian packages under .build/clients: ${programs[*]}" >&2
  rm -rf "$clients"
  mkdir -p "$clients"/apt/{lists,archives}/partial
  cat >"$clients/apt/apt.conf" <<END
#clear APT::Update;
Dir::State::Lists "$clients/apt/lists";
Dir::Cache "$clients/apt";
Dir::Cache::Archives "$clients/apt/archives";
Debug::NoLocking "true";
Acquire::Languages "none";
Acquire::Retries "3";
END
  "${apt[@]}" update >&2
  "${apt[@]}" install --download-only --reinstall --no-install-recommends "${programs[@]}" >&2
  for package in "$clients"/apt/archives/*.deb; do
    dpkg-deb --extract "$package" "$clients/root"
    dpkg-deb --show "$package"
  done >"$clients/versions"
  # Debian 12's /lib is a link to /usr/lib, but some packages still name it.
  [[ ! -d $clients/root/lib ]] || cp -al "$clients/root/lib" "$clients/root/usr"
  rm -rf "$clients/apt" "$clients/root/lib"
}

need "${build_packages[@]}" python3-pytest iproute2 mount
configure_checked
build "$checked" tools/coppice/coppice lib/lmdb/liblmdb.so.0.0.0

# What has to be unpacked depends on what is installed.
wanted=$({ echo "${programs[*]}" && dpkg-query -W -f '${Package} ${Version} ${Status}\n'; } | sha256sum)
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
