// The payloads of RFC 6184 in its non-interleaved mode, and of RFC 7798 without decoding order
// numbers: single NAL units, aggregates and fragments.
#pragma once

#include <array>
#include <optional>
#include <vector>

#include "core/base/shared_bytes.hpp"
#include "core/video/nal/nal_kind.hpp"

namespace triage::nal_payload {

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
std::vector<Layout> lay_out(Codec codec, std::span<const ByteView> nals, ByteCount limit);

SharedBytes write_payload(Codec codec, const Layout& layout, std::span<const ByteView> nals);

struct Fragment {
  std::array<std::uint8_t, 2> nal_header{};  // of which H.264 has only the first byte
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

bool is_aggregate(Codec codec, ByteView payload);
// No payload at all, or a type that receivers must ignore.
bool is_ignored(Codec codec, ByteView payload);
// Some cameras send their byte stream as it is.
bool has_start_code(ByteView bytes);
// Empty for a payload that is damaged or ignored, or that holds several pictures (MTAP).
Payload parse_payload(Codec codec, ByteView payload);

}  // namespace triage::nal_payload
