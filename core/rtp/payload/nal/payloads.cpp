#include "core/rtp/payload/nal/payloads.hpp"

#include <algorithm>

#include "core/base/big_endian.hpp"

namespace triage::nal_payload {
namespace {

using Kind = Layout::Kind;

constexpr std::uint8_t kStartBit = 0x80;
constexpr std::uint8_t kEndBit = 0x40;
constexpr ByteCount kUnitLength(2);

// Of RFC 6184 alone.
constexpr std::uint8_t kPriorityMask = 0x60;
constexpr int kStapB = 25;
constexpr int kFuB = 29;

// Where the two formats differ. A payload starts as a NAL unit does, with a type of its own.
struct Dialect {
  std::size_t header = 0;  // bytes
  int type_mask = 0;
  int type_shift = 0;  // in the first byte
  int first_single = 0;
  int aggregate = 0;  // the first type that is no NAL unit's
  int fragment = 0;
  int last_structure = 0;

  int type_of(ByteView payload) const { return payload[0] >> type_shift & type_mask; }
  std::uint8_t with_type(std::uint8_t first, int type) const {
    return static_cast<std::uint8_t>((first & ~(type_mask << type_shift)) | type << type_shift);
  }
  ByteCount aggregate_header() const { return ByteCount(static_cast<std::int64_t>(header)); }
  ByteCount fragment_header() const { return aggregate_header() + ByteCount(1); }
};

constexpr Dialect kRfc6184 = {1, 0x1f, 0, 1, 24, 28, kFuB};
constexpr Dialect kRfc7798 = {2, 0x3f, 1, 0, 48, 49, 50};

const Dialect& dialect_of(Codec codec) {
  return codec == Codec::kH264 ? kRfc6184 : kRfc7798;
}

// The other types would be read as payload structures, so they travel inside one. Dolby Vision's
// lie above those of RFC 7798, and travel alone.
bool can_travel_alone(Codec codec, ByteView nal) {
  const Dialect& dialect = dialect_of(codec);
  const int type = dialect.type_of(nal);
  return (type >= dialect.first_single && type < dialect.aggregate) ||
         (codec == Codec::kH265 && type > dialect.last_structure);
}

ByteCount size_when_aggregated(const Dialect& dialect, const Layout& layout) {
  return layout.kind == Kind::kSingle ? dialect.aggregate_header() + kUnitLength + layout.size
                                      : layout.size;
}

// Fragments are of equal size, since parity is as long as the longest packet that it covers.
void add_fragments(const Dialect& dialect, std::vector<Layout>& layouts, std::size_t index,
                   ByteView nal, ByteCount limit) {
  const std::size_t body = nal.size() - dialect.header;
  const std::size_t room = (limit - dialect.fragment_header()).size();
  const std::size_t count = std::max<std::size_t>(2, (body + room - 1) / room);
  for (std::size_t part = 0; part < count; ++part) {
    const std::size_t begin = dialect.header + body * part / count;
    const std::size_t end = dialect.header + body * (part + 1) / count;
    const ByteCount size =
        dialect.fragment_header() + ByteCount::of(nal.subspan(begin, end - begin));
    layouts.push_back({Kind::kFragment, index, 1, begin, end, size});
  }
}

// It has the highest priority of its units, or in H.265 their lowest layers.
Bytes aggregate_header(Codec codec, std::span<const ByteView> nals) {
  constexpr int kLayerMask = 0x1f8;
  constexpr int kTemporalMask = 7;
  int forbidden = 0;
  int priority = 0;
  int layer = kLayerMask;
  int temporal = kTemporalMask;
  for (const ByteView nal : nals) {
    forbidden |= nal[0] & video::kForbiddenZeroBit;
    priority = std::max(priority, nal[0] & kPriorityMask);
    if (codec == Codec::kH265) {
      layer = std::min(layer, read_u16(nal, 0) & kLayerMask);
      temporal = std::clamp(nal[1] & kTemporalMask, 1, temporal);
    }
  }
  if (codec == Codec::kH264) {
    return {static_cast<std::uint8_t>(forbidden | priority | kRfc6184.aggregate)};
  }
  return {kRfc7798.with_type(static_cast<std::uint8_t>(forbidden | layer >> 8), kRfc7798.aggregate),
          static_cast<std::uint8_t>(layer | temporal)};
}

SharedBytes write_aggregate(Codec codec, std::span<const ByteView> nals) {
  Bytes payload = aggregate_header(codec, nals);
  for (const ByteView nal : nals) {
    append_u16(payload, static_cast<std::uint16_t>(nal.size()));
    append(payload, nal);
  }
  return payload;
}

SharedBytes write_fragment(const Dialect& dialect, const Layout& layout, ByteView nal) {
  const int start = layout.begin == dialect.header ? kStartBit : 0;
  const int end = layout.end == nal.size() ? kEndBit : 0;
  SharedBytes payload(nal.subspan(layout.begin, layout.end - layout.begin));
  const std::span<std::uint8_t> header = payload.grow(dialect.header + 1, 0);
  std::ranges::copy(nal.first(dialect.header), header.begin());
  header[0] = dialect.with_type(nal[0], dialect.fragment);
  header[dialect.header] = static_cast<std::uint8_t>(start | end | dialect.type_of(nal));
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

std::vector<Layout> lay_out(Codec codec, std::span<const ByteView> nals, ByteCount limit) {
  const Dialect& dialect = dialect_of(codec);
  std::vector<Layout> layouts;
  layouts.reserve(nals.size());
  for (std::size_t index = 0; index < nals.size(); ++index) {
    const ByteCount size = ByteCount::of(nals[index]);
    if (!layouts.empty() && layouts.back().kind != Kind::kFragment) {
      Layout& open = layouts.back();
      if (const ByteCount joined = size_when_aggregated(dialect, open) + kUnitLength + size;
          joined <= limit) {
        open = {Kind::kAggregate, open.first_nal, open.nal_count + 1, 0, 0, joined};
        continue;
      }
    }
    Layout alone = {.kind = Kind::kSingle, .first_nal = index, .size = size};
    if (!can_travel_alone(codec, nals[index])) {
      alone = {.kind = Kind::kAggregate,
               .first_nal = index,
               .size = size_when_aggregated(dialect, alone)};
    }
    if (alone.size <= limit) {
      layouts.push_back(alone);
    } else {
      add_fragments(dialect, layouts, index, nals[index], limit);
    }
  }
  return layouts;
}

SharedBytes write_payload(Codec codec, const Layout& layout, std::span<const ByteView> nals) {
  switch (layout.kind) {
    case Kind::kAggregate:
      return write_aggregate(codec, nals.subspan(layout.first_nal, layout.nal_count));
    case Kind::kFragment:
      return write_fragment(dialect_of(codec), layout, nals[layout.first_nal]);
    default:
      return SharedBytes(nals[layout.first_nal]);
  }
}

bool is_aggregate(Codec codec, ByteView payload) {
  return !payload.empty() && dialect_of(codec).type_of(payload) == dialect_of(codec).aggregate;
}

bool is_ignored(Codec codec, ByteView payload) {
  if (payload.empty()) {
    return true;
  }
  const int type = dialect_of(codec).type_of(payload);
  if (codec == Codec::kH265) {
    return type == kRfc7798.last_structure;  // PACI
  }
  return (type == 0 && !has_start_code(payload)) || type > kFuB;
}

bool has_start_code(ByteView bytes) {
  const auto first = std::ranges::find_if(bytes, [](std::uint8_t byte) { return byte != 0; });
  return first - bytes.begin() >= 2 && bytes.end() - first >= 2 && *first == 1;
}

Payload parse_payload(Codec codec, ByteView payload) {
  const Dialect& dialect = dialect_of(codec);
  if (is_ignored(codec, payload) || payload.size() < dialect.header) {
    return {};
  }
  const int type = dialect.type_of(payload);
  const bool lacks_temporal_id = codec == Codec::kH265 && (payload[1] & 7) == 0;
  if (lacks_temporal_id && !has_start_code(payload)) {
    return {};
  }
  if (type < dialect.aggregate || type > dialect.last_structure) {
    return {.nals = {payload}};
  }
  // Stock receivers pass over the decoding order number, and so does this one.
  const ByteCount order_number(type == kStapB || type == kFuB ? 2 : 0);
  const bool is_fragment = type >= dialect.fragment;
  const ByteCount header =
      (is_fragment ? dialect.fragment_header() : dialect.aggregate_header()) + order_number;
  if (ByteCount::of(payload) < header || (!is_fragment && type > dialect.aggregate + 1)) {
    return {};
  }
  if (!is_fragment) {
    return parse_aggregate(payload.subspan(header.size()));
  }
  const std::uint8_t flags = payload[dialect.header];
  const Fragment fragment = {
      .nal_header = {dialect.with_type(payload[0], flags & dialect.type_mask), payload[1]},
      .starts = (flags & kStartBit) != 0,
      .ends = (flags & kEndBit) != 0,
      .bytes = payload.subspan(header.size()),
  };
  return {.fragment = fragment};
}

}  // namespace triage::nal_payload
