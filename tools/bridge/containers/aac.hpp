// AAC in the wrappings that containers give it (ISO/IEC 14496-3).
#pragma once

#include <optional>

#include "core/base/bytes.hpp"

namespace triage::bridge {

struct RawAac {
  Bytes config;  // the AudioSpecificConfig
  Bytes payload;
};

// Cuts LOAS into its frames, however its bytes come.
class LoasSplitter {
 public:
  std::vector<Bytes> add(ByteView bytes);
  // Whether the next frame has begun already.
  bool has_partial() const { return !partial_.empty(); }

 private:
  Bytes partial_;
};

// Takes the frames of one stream, in order, since not each states its configuration. Both give
// nothing for a frame that is damaged, or whose configuration has not come.
class AacUnwrapper {
 public:
  static bool is_adts(ByteView frame);
  std::optional<RawAac> unwrap_adts(ByteView frame);
  // LATM in LOAS, with one programme of one layer, as DVB has it.
  std::optional<RawAac> unwrap_latm(ByteView frame);

 private:
  Bytes config_;
};

}  // namespace triage::bridge
