// The messages by which a caller and a listener connect. docs/wire-format.md is the specification.
#pragma once

#include <array>
#include <optional>
#include <string>

#include "core/rtp/wire/path.hpp"

namespace triage::wire {

// The values are on the wire. A later release may send others.
enum class Refusal : std::uint8_t {
  kNone = 0,
  kUnknownStream = 1,
  kByApplication = 2,
  kWrongPassphrase = 3,
  kNeedsPassphrase = 4,
  kHasNoPassphrase = 5,
  kFull = 6,
  kBusy = 7,
  kSameDirection = 8,
};

struct CallMessage {
  enum class Kind : std::uint8_t { kCall, kCookie, kAccept, kRefusal, kGoodbye };
  using Block = std::array<std::uint8_t, 16>;

  // Of every message, before the stream-id and the checksum.
  static constexpr ByteCount kSize{52};
  static constexpr ByteCount kChecksumSize{4};
  static constexpr std::size_t kLongestStreamId = 512;  // in bytes, as in SRT

  Kind kind = Kind::kCall;
  std::uint64_t id = 0;      // that the caller drew; zero in a cookie that no call asked for
  std::uint32_t number = 0;  // grows with each call, and returns in its answer
  std::uint64_t value = 0;   // the cookie, or in an accept or a goodbye the listener's nonce
  Block block{};             // the listener's salt in a cookie, and otherwise the proof
  bool caller_sends = false;
  bool is_encrypted = false;
  Refusal refusal = Refusal::kNone;
  std::string stream_id;
  std::optional<PathSettings> path;  // of a bond; its cap travels in steps of 10 kbit/s
  bool has_checksum = false;         // version 0.1 sends none, and passes over it

  bool operator==(const CallMessage&) const = default;
};

Bytes write_call(const CallMessage& message);
// Nothing for a datagram that is damaged, or of another kind.
std::optional<CallMessage> parse_call(ByteView datagram);

}  // namespace triage::wire
