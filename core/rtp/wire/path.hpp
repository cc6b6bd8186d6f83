// What a packet carries on a bonded link. docs/wire-format.md is the specification.
#pragma once

#include <optional>

#include "core/base/bytes.hpp"

namespace triage::wire {

using PathId = std::uint8_t;
constexpr std::size_t kMostPaths = 8;

// How the user wants a path used.
struct PathSettings {
  PathId id = 0;
  bool is_backup = false;
  int max_kbit_per_second = 0;  // 0 for no cap

  bool operator==(const PathSettings&) const = default;
};

// An RTP header extension, which gives each path a sequence of its own.
struct PathTag {
  // The values are on the wire.
  enum class Kind : std::uint8_t { kStream = 0, kPadding = 1, kPing = 2 };
  static constexpr ByteCount kSize{8};

  PathId path = 0;
  Kind kind = Kind::kStream;
  std::uint16_t sequence = 0;  // pings are numbered apart

  bool operator==(const PathTag&) const = default;
};

// `packet` is room for the tag, followed by RTP without contributing sources or an extension.
void write_path_tag(const PathTag& tag, std::span<std::uint8_t> packet);
std::optional<PathTag> find_path_tag(ByteView datagram);

// Padding and pings have this payload type, and the media's SSRC plus this.
constexpr int kProbePayloadType = 127;
constexpr std::uint32_t kProbeSsrcOffset = 96;

// In a report of arrival times, this stands for a path's packets, and the next for its pings.
constexpr std::uint32_t report_ssrc_of(PathId path) {
  return 0x5452'5000 + 4U * path;
}

constexpr PathId path_of_report(std::uint32_t ssrc) {
  return static_cast<PathId>((ssrc - report_ssrc_of(0)) / 4);
}

}  // namespace triage::wire
