#include "core/rtp/payload/h264/rfc6184.hpp"

#include <algorithm>

#include "core/base/big_endian.hpp"

namespace triage::rfc6184 {
namespace {

using Kind = Layout::Kind;

constexpr std::uint8_t kForbiddenBit = 0x80;
constexpr std::uint8_t kPriorityMask = 0x60;
constexpr std::uint8_t kTypeMask = 0x1f;
constexpr std::uint8_t kStapA = 24;
constexpr std::uint8_t kStapB = 25;
constexpr std::uint8_t kFuA = 28;
constexpr std::uint8_t kFuB = 29;
constexpr std::uint8_t kStartBit = 0x80;
constexpr std::uint8_t kEndBit = 0x40;
constexpr ByteCount kAggregateHeader(1);
constexpr ByteCount kUnitLength(2);
constexpr ByteCount kFragmentHeader(2);

// The other types would be read as payload structures, so they travel inside one.
bool can_travel_alone(std::uint8_t nal_header) {
  const int type = nal_header & kTypeMask;
  return type >= 1 && type < kStapA;
}

ByteCount size_when_aggregated(const Layout& layout) {
  return layout.kind == Kind::kSingle ? kAggregateHeader + kUnitLength + layout.size : layout.size;
}

// Fragments are of equal size, since parity is as long as the longest packet that it covers.
void add_fragments(std::vector<Layout>& layouts, std::size_t index, ByteView nal, ByteCount limit) {
  const std::size_t body = nal.size() - 1;
  const std::size_t room = (limit - kFragmentHeader).size();
  const std::size_t count = std::max<std::size_t>(2, (body + room - 1) / room);
  for (std::size_t part = 0; part < count; ++part) {
    const std::size_t begin = 1 + body * part / count;
    const std::size_t end = 1 + body * (part + 1) / count;
    const ByteCount size = kFragmentHeader + ByteCount::of(nal.subspan(begin, end - begin));
    layouts.push_back({Kind::kFragment, index, 1, begin, end, size});
  }
}

SharedBytes write_aggregate(std::span<const ByteView> nals) {
  int forbidden = 0;
  int priority = 0;
  for (const ByteView nal : nals) {
    forbidden |= nal[0] & kForbiddenBit;
    priority = std::max(priority, nal[0] & kPriorityMask);
  }
  Bytes payload(1, static_cast<std::uint8_t>(forbidden | priority | kStapA));
  for (const ByteView nal : nals) {
    append_u16(payload, static_cast<std::uint16_t>(nal.size()));
    append(payload, nal);
  }
  return payload;
}

SharedBytes write_fragment(const Layout& layout, ByteView nal) {
  const int start = layout.begin == 1 ? kStartBit : 0;
  const int end = layout.end == nal.size() ? kEndBit : 0;
  SharedBytes payload(nal.subspan(layout.begin, layout.end - layout.begin));
  const std::span<std::uint8_t> header = payload.grow(2, 0);
  header[0] = static_cast<std::uint8_t>((nal[0] & ~kTypeMask) | kFuA);
  header[1] = static_cast<std::uint8_t>(start | end | (nal[0] & kTypeMask));
  return payload;
}

// Some cameras pad it with zeros.
Payload parse_aggregate(ByteView units) {
  Payload parsed;
  while (units.size() > kUnitLength.size()) {
    const std::size_t size = read_u16(units, 0);
    units = units.subspan(kUnitLength.size());
    if (size > units.size()) {
      return {};
    }
    if (size > 0) {
      parsed.nals.push_back(units.first(size));
    }
    units = units.subspan(size);
  }
  return without_trailing_zeros(units).empty() ? parsed : Payload();
}

}  // namespace

std::vector<Layout> lay_out(std::span<const ByteView> nals, ByteCount limit) {
  std::vector<Layout> layouts;
  layouts.reserve(nals.size());
  for (std::size_t index = 0; index < nals.size(); ++index) {
    const ByteCount size = ByteCount::of(nals[index]);
    if (!layouts.empty() && layouts.back().kind != Kind::kFragment) {
      Layout& open = layouts.back();
      if (const ByteCount joined = size_when_aggregated(open) + kUnitLength + size;
          joined <= limit) {
        open = {Kind::kAggregate, open.first_nal, open.nal_count + 1, 0, 0, joined};
        continue;
      }
    }
    Layout alone = {.kind = Kind::kSingle, .first_nal = index, .size = size};
    if (!can_travel_alone(nals[index][0])) {
      alone = {.kind = Kind::kAggregate, .first_nal = index, .size = size_when_aggregated(alone)};
    }
    if (alone.size <= limit) {
      layouts.push_back(alone);
    } else {
      add_fragments(layouts, index, nals[index], limit);
    }
  }
  return layouts;
}

SharedBytes write_payload(const Layout& layout, std::span<const ByteView> nals) {
  switch (layout.kind) {
    case Kind::kAggregate:
      return write_aggregate(nals.subspan(layout.first_nal, layout.nal_count));
    case Kind::kFragment:
      return write_fragment(layout, nals[layout.first_nal]);
    default:
      return SharedBytes(nals[layout.first_nal]);
  }
}

bool is_aggregate(ByteView payload) {
  return !payload.empty() && (payload[0] & kTypeMask) == kStapA;
}

bool is_ignored(ByteView payload) {
  const int type = payload.empty() ? 0 : payload[0] & kTypeMask;
  return (type == 0 && !has_start_code(payload)) || type > kFuB;
}

bool has_start_code(ByteView bytes) {
  const auto first = std::ranges::find_if(bytes, [](std::uint8_t byte) { return byte != 0; });
  return first - bytes.begin() >= 2 && bytes.end() - first >= 2 && *first == 1;
}

Payload parse_payload(ByteView payload) {
  if (is_ignored(payload)) {
    return {};
  }
  const int type = payload[0] & kTypeMask;
  if (type < kStapA) {
    return {.nals = {payload}};
  }
  // Stock receivers pass over the decoding order number, and so does this one.
  const ByteCount order_number(type == kStapB || type == kFuB ? 2 : 0);
  const ByteCount header = (type < kFuA ? kAggregateHeader : kFragmentHeader) + order_number;
  if (ByteCount::of(payload) < header || (type > kStapB && type < kFuA)) {
    return {};
  }
  if (type <= kStapB) {
    return parse_aggregate(payload.subspan(header.size()));
  }
  const Fragment fragment = {
      .nal_header = static_cast<std::uint8_t>((payload[0] & ~kTypeMask) | (payload[1] & kTypeMask)),
      .starts = (payload[1] & kStartBit) != 0,
      .ends = (payload[1] & kEndBit) != 0,
      .bytes = payload.subspan(header.size()),
  };
  return {.fragment = fragment};
}

}  // namespace triage::rfc6184
