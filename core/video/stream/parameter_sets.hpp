#pragma once

#include "core/video/h264/parameter_sets.hpp"
#include "core/video/h265/parameter_sets.hpp"

namespace triage::video {

// The parameter sets that a stream of either codec has brought so far.
class ParameterSets {
 public:
  // Keeps a set that can be read, and ignores any other unit. Returns whether it is new. A change
  // of codec forgets those before.
  bool add(Codec codec, ByteView nal);
  // Returns whether any was new.
  bool add(const AccessUnit& unit);

  // In the order in which a decoder needs them.
  std::vector<Bytes> current() const;
  Codec codec() const { return codec_; }
  // Why the latest slice could not be read, with the cure, if that was for its size.
  std::optional<std::string> oversized() const;

  // For reading slices. Each is a change to its codec.
  h264::ParameterSets& of_h264();
  h265::ParameterSets& of_h265();

 private:
  void change_to(Codec codec);

  Codec codec_ = Codec::kH264;
  h264::ParameterSets h264_;
  h265::ParameterSets h265_;
};

// Nothing unless the unit is an SPS that can be read.
std::optional<SequenceFormat> format_in(Codec codec, ByteView nal);

}  // namespace triage::video
