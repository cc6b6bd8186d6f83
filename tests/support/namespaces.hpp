#pragma once

#include "tests/support/shell.hpp"

namespace triage::test {

inline bool has_namespaces() {
  return shell(
             "PATH=$PATH:/usr/sbin; unshare -rnm sh -c 'mount -t tmpfs none /run && ip link "
             "add bridge0 type bridge && nft add table t'")
             .status == 0;
}

}  // namespace triage::test
