#pragma once

#include <optional>

#include "core/rtp/payload/format.hpp"

namespace triage::transport {

// Learns a stream's codec from its payloads. Parameter sets prove it, and change it at any time.
// Until they come, the first bytes of other payloads give a guess.
class CodecFinder {
 public:
  // For a new stream, with the codec that its caps state.
  void restart(std::optional<Codec> stated) {
    codec_ = stated.value_or(codec_);
    is_proven_ = stated.has_value();
  }

  Codec get() const { return codec_; }
  bool is_proven() const { return is_proven_; }
  PayloadFormat format() const { return PayloadFormat(codec_); }

  // Whether the payload is sound in this codec, or may be of a stream in the other.
  bool admits(ByteView payload) const {
    return format().inspect(payload) || (other().is_typical(payload) && other().inspect(payload));
  }

  // Takes payloads in the stream's order. Returns whether the codec has changed.
  bool note(ByteView payload) {
    const bool changes =
        (other().is_typical(payload) && !is_proven_) || other().recognises(payload);
    codec_ = changes ? other_than(codec_) : codec_;
    is_proven_ = is_proven_ || format().recognises(payload);
    return changes;
  }

 private:
  PayloadFormat other() const { return PayloadFormat(other_than(codec_)); }

  Codec codec_ = Codec::kH264;
  bool is_proven_ = false;
};

}  // namespace triage::transport
