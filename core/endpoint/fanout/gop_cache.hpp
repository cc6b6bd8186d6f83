#pragma once

#include <deque>

#include "core/rtp/stream/held_picture.hpp"

namespace triage::transport {

// The pictures since the latest keyframe or start of an open GOP, for viewers who join.
class GopCache {
 public:
  static constexpr Duration kLongestGop =
      std::chrono::seconds(12);                     // x264's 250 pictures, and more
  static constexpr ByteCount kMostBytes{32 << 20};  // that long at 20 Mbit/s
  static constexpr std::size_t kMostPictures = 4096;

  struct Entry {
    std::shared_ptr<const HeldPicture> picture;
    bool starts_gop = false;
    bool has_configuration = false;  // so that a decoder can start with it, if not cleanly
  };

  // Takes each picture in order. Throws for a unit past the codec's limit.
  Entry add(const SourcePicture& source, Time now);
  // Empty before the first keyframe, and once a GOP has passed the limits.
  const std::deque<std::shared_ptr<const HeldPicture>>& pictures() const { return pictures_; }

 private:
  std::unique_ptr<Packetizer> packetizer_ = make_packetizer();  // repeats the configuration
  std::deque<std::shared_ptr<const HeldPicture>> pictures_;
  ByteCount size_;
};

}  // namespace triage::transport
