// A sender, a link and a receiver in virtual time.
#pragma once

#include "core/transport/session/send_session.hpp"
#include "tools/simulate/playback.hpp"
#include "tools/simulate/scenario.hpp"

namespace triage::simulate {

struct Delivery {
  h264::TimedUnit timed;  // with the time that the picture had in the clip
  bool is_late = false;
};

class Transport {
 public:
  virtual ~Transport() = default;

  // Nothing is lost of a picture that is spared.
  enum class Link { kSpared, kLossy };
  virtual std::vector<Delivery> send(const CodedPicture& picture, Link link) = 0;
  virtual std::vector<Delivery> finish() = 0;
  virtual transport::SendStats stats() const = 0;
};

std::unique_ptr<Transport> make_transport(const Scenario& scenario, const Ground& ground,
                                          std::uint64_t seed, const Playback& playback);

}  // namespace triage::simulate
