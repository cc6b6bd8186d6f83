#pragma once

#include <algorithm>

#include "core/base/bytes.hpp"
#include "core/base/random.hpp"

namespace triage::test {

inline Bytes random_bytes(Random& random, std::size_t size) {
  Bytes bytes(size);
  std::ranges::generate(bytes, [&] { return random.bits(); });
  return bytes;
}

}  // namespace triage::test
