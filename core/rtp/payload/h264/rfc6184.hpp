// The non-interleaved mode of RFC 6184: single NAL units, STAP-A and FU-A.
#pragma once

#include <optional>
#include <vector>

#include "core/base/shared_bytes.hpp"

namespace triage::rfc6184 {

// What one packet carries: several whole NAL units, or a range of one.
struct Layout {
  enum class Kind { kSingle, kAggregate, kFragment };

  Kind kind = Kind::kSingle;
  std::size_t first_nal = 0;
  std::size_t nal_count = 1;
  std::size_t begin = 0;  // a fragment's range of bytes in its NAL unit
  std::size_t end = 0;
  ByteCount size;
};

// Packs the units, in order, into the fewest payloads of at most `limit` bytes.
std::vector<Layout> lay_out(std::span<const ByteView> nals, ByteCount limit);

SharedBytes write_payload(const Layout& layout, std::span<const ByteView> nals);

struct Fragment {
  std::uint8_t nal_header = 0;
  bool starts = false;
  bool ends = false;
  ByteView bytes;
};

// Holds whole units or a fragment, never both.
struct Payload {
  std::vector<ByteView> nals;
  std::optional<Fragment> fragment;

  bool empty() const { return nals.empty() && !fragment; }
};

bool is_aggregate(ByteView payload);
// No payload at all, or a type that receivers must ignore (section 5.2).
bool is_ignored(ByteView payload);
// Some cameras send their byte stream as it is.
bool has_start_code(ByteView bytes);
// Empty for a payload that is damaged or ignored, or that holds several pictures (MTAP).
Payload parse_payload(ByteView payload);

}  // namespace triage::rfc6184
