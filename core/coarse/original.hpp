#pragma once

#include "core/video/coarse/forecast.hpp"
#include "core/wire/repair.hpp"

namespace triage::coarse {

// One media packet, or all the fragments of one NAL unit.
using Span = std::vector<const wire::MediaPacket*>;

// A span, read once, from which copies of any coarseness are made.
class Original {
 public:
  Original(Span span, h264::ParameterSets& sets);

  // Whether anything in it can be made coarser.
  bool is_covered() const;
  // Whether each slice that should be covered could be read to its end.
  bool is_sound() const { return is_sound_; }
  int macroblocks() const { return macroblocks_; }
  Forecast forecast() const;
  // Of the payload with nothing changed.
  ByteCount size() const { return size_; }
  // The coarse payload as parity covers it. Empty if it is too long for a symbol.
  Bytes symbol_at(Coarseness coarseness) const;

 private:
  struct Unit {
    Bytes nal;
    std::optional<h264::Slice> slice;  // if it is covered
    h264::SliceData data;
  };

  void add(Bytes nal, h264::ParameterSets& sets);

  Span span_;
  std::vector<Unit> units_;
  ByteCount size_;
  bool is_sound_ = true;
  int macroblocks_ = 0;  // that were read
};

}  // namespace triage::coarse
