#pragma once

#include "core/rtp/stream/picture_scan.hpp"

namespace triage::transport {

// What a buffer has of one picture. It points into the buffer.
struct GatheredPicture {
  PictureScan scan;
  std::vector<ByteView> payloads;  // an empty one for each hole
  std::uint32_t timestamp = 0;
  Time arrival;
  wire::SequenceNumber begin;  // its first packet that is there
  wire::SequenceNumber end;    // just past its last
  std::uint64_t packets = 0;
  std::uint64_t missing = 0;  // before that end
  std::uint64_t retransmitted = 0;
  std::uint64_t repaired = 0;
  std::uint64_t placeholders = 0;
  bool follows_hole = false;
  bool has_end = false;

  bool is_exact() const { return has_end && missing == 0 && placeholders == 0; }
};

// The first picture from the packet `from` on, whose packets count up to `limit`. There is one.
GatheredPicture gather_picture(const PacketBuffer& buffer, PictureScan scan,
                               wire::SequenceNumber from,
                               std::optional<wire::SequenceNumber> limit = {});

}  // namespace triage::transport
