#include "core/video/nal/access_unit.hpp"

#include <algorithm>
#include <array>

#include "core/base/vectorise.hpp"

namespace triage::video {
namespace {

constexpr std::array<std::uint8_t, 4> kStartCode = {0, 0, 0, 1};

// The offset just past the next 00 00 01 at or after `from`, or the size of the stream.
TRIAGE_VECTORISED std::size_t skip_past_start_code(ByteView stream, std::size_t from) {
  const auto mismatch = [bytes = stream.data()](std::size_t at) {
    return static_cast<std::uint8_t>(bytes[at] | bytes[at + 1] | (bytes[at + 2] ^ 1));
  };
  // Whole stretches are passed over without a branch inside, which vector instructions do quickly.
  constexpr std::size_t kStretch = 64;
  for (; from + kStretch + 2 <= stream.size(); from += kStretch) {
    std::uint8_t least = 0xff;
    for (std::size_t offset = 0; offset < kStretch; ++offset) {
      least = std::min(least, mismatch(from + offset));
    }
    if (least == 0) {
      break;
    }
  }
  for (; from + 2 < stream.size(); ++from) {
    if (mismatch(from) == 0) {
      return from + 3;
    }
  }
  return stream.size();
}

ByteView without_start_code_and_padding(ByteView nal) {
  const std::size_t size = nal.size();
  if (size >= 3 && nal[size - 1] == 1 && nal[size - 2] == 0 && nal[size - 3] == 0) {
    nal = nal.first(size - 3);
  }
  return without_trailing_zeros(nal);
}

}  // namespace

void insert_parameter_sets(AccessUnit& unit, std::span<const Bytes> sets) {
  const bool has_delimiter =
      !unit.nals.empty() && unit.kind_of(unit.nals.front()) == NalKind::kDelimiter;
  unit.nals.insert(unit.nals.begin() + (has_delimiter ? 1 : 0), sets.begin(), sets.end());
}

std::vector<Bytes> parameter_sets_of(Codec codec, std::span<const Bytes> nals) {
  std::vector<Bytes> sets;
  std::ranges::copy_if(nals, std::back_inserter(sets),
                       [codec](ByteView nal) { return is_parameter_set(kind_of(codec, nal)); });
  return sets;
}

bool has_parameter_set(const AccessUnit& unit) {
  return std::ranges::any_of(unit.nals, [&](ByteView nal) { return unit.is_parameter_set(nal); });
}

void erase_nals(AccessUnit& unit, NalKind kind) {
  std::erase_if(unit.nals, [&](ByteView nal) { return unit.kind_of(nal) == kind; });
}

bool is_keyframe(Codec codec, std::span<const Bytes> nals) {
  return std::ranges::any_of(nals, [codec](ByteView nal) { return is_keyframe_slice(codec, nal); });
}

bool has_idr(Codec codec, std::span<const Bytes> nals) {
  return std::ranges::any_of(nals, [codec](ByteView nal) { return is_idr_slice(codec, nal); });
}

ByteCount size_of(const AccessUnit& unit) {
  ByteCount size;
  for (const Bytes& nal : unit.nals) {
    size += ByteCount::of(nal);
  }
  return size;
}

std::size_t count_slices(const AccessUnit& unit) {
  return std::ranges::count_if(unit.nals, [&](ByteView nal) { return unit.is_slice(nal); });
}

std::vector<ByteView> split_annex_b(ByteView stream) {
  std::vector<ByteView> nals;
  std::size_t begin = skip_past_start_code(stream, 0);
  while (begin < stream.size()) {
    const std::size_t end = skip_past_start_code(stream, begin);
    const ByteView nal = without_start_code_and_padding(stream.subspan(begin, end - begin));
    if (!nal.empty()) {
      nals.push_back(nal);
    }
    begin = end;
  }
  return nals;
}

AccessUnit read_annex_b(ByteView stream, Codec codec) {
  AccessUnit unit = {.codec = codec};
  std::ranges::transform(split_annex_b(stream), std::back_inserter(unit.nals), to_bytes);
  return unit;
}

Bytes to_annex_b(const AccessUnit& unit) {
  std::size_t size = 0;
  for (const Bytes& nal : unit.nals) {
    size += kStartCode.size() + nal.size();
  }
  Bytes stream;
  stream.reserve(size);
  for (const Bytes& nal : unit.nals) {
    append(stream, kStartCode);
    append(stream, nal);
  }
  return stream;
}

}  // namespace triage::video
