// The parameter sets that a stream has brought so far.
#pragma once

#include <map>
#include <memory>

#include "core/video/h264/pps.hpp"

namespace triage::h264 {

struct ActiveSets {
  std::shared_ptr<const Sps> sps;
  std::shared_ptr<const Pps> pps;
};

class ParameterSets {
 public:
  // Keeps an SPS or a PPS that can be read, and ignores any other unit. Returns whether it is new.
  bool add(ByteView nal);
  bool has(ByteView nal) const;
  // Nothing while either set is missing, damaged or past the limit on size.
  std::optional<ActiveSets> activate(int pps_id);

  // Each SPS, then each PPS that came or was used since its SPS last changed.
  std::vector<Bytes> current() const;
  // The SPS of the latest activation, if that failed for its size.
  const std::shared_ptr<const Sps>& oversized() const { return oversized_; }

 private:
  struct StoredSps {
    Bytes nal;
    std::shared_ptr<const Sps> parsed;
  };
  struct StoredPps {
    Bytes nal;
    int sps_id = 0;
    bool stale = false;
    bool read = false;  // with the present SPS
    std::shared_ptr<const Pps> parsed;
  };

  bool add_sps(ByteView nal);
  bool add_pps(ByteView nal);

  std::map<int, StoredSps> sequence_sets_;
  std::map<int, StoredPps> picture_sets_;
  std::shared_ptr<const Sps> oversized_;
};

}  // namespace triage::h264
